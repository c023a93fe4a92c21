"""Garmin G3X: the G1000's short names below a line of long ones, with a true track and variation positive west."""

import re

from flighttest.logs.formats.g1000 import garmin_sheet, read_garmin
from flighttest.logs.formats.recording import Recording
from flighttest.logs.formats.source import Source
from flighttest.logs.formats.text.units import squash


def recognises(source: Source) -> bool:
    sheet = garmin_sheet(source)
    above = "" if sheet is None else squash("".join(source.lines[: sheet.header_line]))
    return re.search(r"productgdu[34]\d\d|gpsgroundtrack|indicatedairspeed", above) is not None


def read(source: Source) -> Recording:
    return read_garmin(source, track="true", west_positive=True)
