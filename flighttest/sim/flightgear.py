"""Stands in for FlightGear, for a model that reads its levers and gauges there and not in JSBSim."""

import re

from lxml import etree

from flighttest.sim.expression import prop
from flighttest.sim.system import System

# For each engine: FlightGear's property, and JSBSim's that it copies.
_LINKS = {
    "/controls/engines/engine[{}]/throttle": "fcs/throttle-cmd-norm[{}]",
    "/engines/engine[{}]/mp-inhg": "propulsion/engine[{}]/map-inhg",
}


def link_flightgear(aircraft: etree._Element, engine_count: int) -> None:
    """Add a system, ahead of the aircraft's own, that sets those of FlightGear's properties that it reads."""
    words = set(re.findall(r"/[\w/\[\]-]+", " ".join(aircraft.xpath("//text()")).replace("[0]", "")))
    system = System("flightgear", "Copies JSBSim's levers and gauges to where this model reads them.")
    for engine in range(engine_count):
        for theirs, ours in _LINKS.items():
            if (name := theirs.format(engine).replace("[0]", "")) in words:
                system.let(f"{name.rsplit('/', 1)[1]}-{engine}", prop(ours.format(engine)), name)
    own = aircraft.xpath("system | autopilot | flight_control")
    if own and system.root.find("channel") is not None:
        own[0].addprevious(system.root)
