"""Tracks as OGC KML 2.2, with Google's gx:Track for the time slider.

The schema fixes the order of an element's children, so the order of the calls here matters.
"""

import html
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from lxml import etree
from lxml.etree import _Element as Element

from flighttest.physics.frames import wrap_rad
from flighttest.physics.units import Array
from flighttest.report.replay import shapes
from flighttest.report.replay.track import ATTITUDE, WIND, Track, printable, speed_text, wind_text
from flighttest.scoring.series import even_and_peak_rows

SIGNATURE = b"<!--Written by flighttest-->"
_KML, _GX = "http://www.opengis.net/kml/2.2", "http://www.google.com/kml/ext/2.2"
_COLOURS = {"path": "ffe9b456", "wind": "ff009fe6", "dart": "ffffffff", "event": "ff005ed5"}  # alpha, blue, green, red
_AIRCRAFT_ICON = "http://earth.google.com/images/kml-icons/track-directional/track-0.png"
# Our choices, for a picture that is quick to draw and not crowded. Sizes are shares of the area's diagonal.
_MOST_POINTS, _MOST_ARROWS, _MOST_DARTS = 8_000, 80, 40
_LONGEST_ARROW, _DART_LENGTH = 0.08, 0.015
_LIGHTEST_WIND_MPS = 0.05


def document(title: str, tracks: Sequence[Track], units: str) -> bytes:
    root = etree.Element(f"{{{_KML}}}kml", nsmap={None: _KML, "gx": _GX})
    root.append(etree.Comment(SIGNATURE[4:-3].decode()))
    top = _feature(root, "Document", title)
    _styles(top)
    for track in tracks:
        undated = [] if track.epoch else [f"It has no date, so its time zero is shown as {_when(track, 0.0)}."]
        folder = _feature(top, "Folder", track.name, [*track.notes, *undated])
        _path(folder, track)
        _events(folder, track)
        _wind(folder, track, units)
        if set(ATTITUDE) <= set(track.table):
            _darts(folder, track)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _styles(top: Element) -> None:
    for name, colour in _COLOURS.items():
        style = _add(top, "Style", id=name)
        _add(icon := _add(style, "IconStyle"), "color", colour)
        if name == "path":
            _add(_add(icon, "Icon"), "href", _AIRCRAFT_ICON)
        _add(line := _add(style, "LineStyle"), "color", colour)
        _add(line, "width", "2")
        _add(_add(style, "PolyStyle"), "color", colour)


def _path(folder: Element, track: Track) -> None:
    """Twice: a plain line for every viewer, and the aircraft that moves along it for those that know gx:Track."""
    rows = _few(track.table, _MOST_POINTS, shapes.positions(track.table)[:, 2])
    places = shapes.positions(rows)
    if len(rows) > 1:
        _add(_geometry(_placemark(folder, "Path", "path"), "LineString", track), "coordinates", _coordinates(places))
    moving = _geometry(_placemark(folder, track.aircraft or track.name, "path"), "gx:Track", track)
    for time_s in rows["time_s"]:
        _add(moving, "when", _when(track, time_s))
    for place in places:
        _add(moving, "gx:coord", "{:.7f} {:.7f} {:.2f}".format(*place))
    if set(ATTITUDE) <= set(rows):
        # KML turns a model clockwise about its axes: up, right and forward. So tilt lowers the nose, and roll lifts the
        # right wing.
        roll, pitch, heading = (rows[name].to_numpy() for name in ATTITUDE)
        for angles in np.degrees([heading % (2 * np.pi), -pitch, wrap_rad(-roll)]).T:
            _add(moving, "gx:angles", "{:.2f} {:.2f} {:.2f}".format(*angles))


def _events(folder: Element, track: Track) -> None:
    if track.events:
        events = _feature(folder, "Folder", "Events")
        for event in track.events:
            mark = _placemark(events, event.text, "event", [f"{event.text}, at {event.time_s:.1f} s."])
            place = shapes.positions(track.row_at(event.time_s).to_frame().T)
            _add(_geometry(mark, "Point", track), "coordinates", _coordinates(place))


def _wind(folder: Element, track: Track, units: str) -> None:
    rows = track.table[np.isfinite(track.table.reindex(columns=WIND[:2])).all(axis=1)]
    rows = _few(rows, _MOST_ARROWS, np.linalg.norm(shapes.wind_mps(rows), axis=1))
    speed_mps = np.linalg.norm(shapes.wind_mps(rows), axis=1)
    if (rows := rows[speed_mps >= _LIGHTEST_WIND_MPS]).empty:
        return
    drift_s = _LONGEST_ARROW * shapes.extent_m(track.table) / speed_mps.max()
    scale = f"Each arrow points downwind. The longest is {speed_text(speed_mps.max(), units)}."
    arrows = _feature(folder, "Folder", "Wind", [scale])
    for time_s, wind, corners in zip(rows["time_s"], shapes.wind_mps(rows), shapes.arrows(rows, drift_s), strict=True):
        mark = _placemark(arrows, wind_text(wind[0], wind[1], wind[2], units), "wind", [f"At {time_s:.1f} s."])
        _add(_geometry(mark, "LineString", track), "coordinates", _coordinates(corners))


def _darts(folder: Element, track: Track) -> None:
    """An icon shows the heading alone, and a model would need a second file."""
    rows = _few(track.table, _MOST_DARTS)
    darts = _feature(folder, "Folder", "Attitude")
    outlines = shapes.darts(rows, _DART_LENGTH * shapes.extent_m(track.table))
    for (_, row), *parts in zip(rows.iterrows(), *outlines, strict=True):
        both = _add(_placemark(darts, f"{row['time_s']:.1f} s", "dart", [_attitude_text(row)]), "MultiGeometry")
        for corners in parts:
            ring = _add(_add(_geometry(both, "Polygon", track), "outerBoundaryIs"), "LinearRing")
            _add(ring, "coordinates", _coordinates(corners))


def _few(table: pd.DataFrame, most: int, *peaks_of: Array) -> pd.DataFrame:
    return table.iloc[even_and_peak_rows(len(table), most, peaks_of)]


def _attitude_text(row: pd.Series) -> str:
    roll, pitch, heading = np.degrees(row[ATTITUDE].to_numpy(dtype=float))
    return f"Roll {roll:.1f}°, pitch {pitch:.1f}°, heading {heading % 360:.1f}°."


def _feature(parent: Element, tag: str, name: str, lines: Iterable[str] = ()) -> Element:
    """Viewers read a description as HTML, and put the name into the same balloon, so both are escaped for that."""
    feature = _add(parent, tag)
    _add(feature, "name", _as_html(name))
    if description := "<br/>".join(map(_as_html, lines)):
        _add(feature, "description", description)
    return feature


def _as_html(text: str) -> str:
    return html.escape(printable(text), quote=False)


def _placemark(parent: Element, name: str, style: str, lines: Iterable[str] = ()) -> Element:
    mark = _feature(parent, "Placemark", name, lines)
    _add(mark, "styleUrl", f"#{style}")
    return mark


def _geometry(parent: Element, tag: str, track: Track) -> Element:
    geometry = _add(parent, tag)
    _add(geometry, "altitudeMode", "absolute" if "altitude_m" in track.table else "clampToGround")
    return geometry


def _coordinates(places: Array) -> str:
    return " ".join("{:.7f},{:.7f},{:.2f}".format(*place) for place in places)


def _when(track: Track, time_s: float) -> str:
    return track.moment(time_s).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _add(parent: Element, tag: str, text: str | None = None, **attributes: str) -> Element:
    prefix, _, name = tag.rpartition(":")
    child = etree.SubElement(parent, f"{{{_GX if prefix else _KML}}}{name}", attributes)
    child.text = text
    return child
