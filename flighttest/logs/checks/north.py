"""Turns every direction to true north, after testing which north it is logged from."""

import numpy as np

from flighttest.errors import InputError
from flighttest.logs.checks import motion
from flighttest.logs.checks.comparison import Ratios, ground_over_air, positions_over_velocity
from flighttest.logs.checks.motion import Mask
from flighttest.logs.checks.variation import Variation, find_variation
from flighttest.logs.formats.recording import North, Recording
from flighttest.logs.log import Log

_DEGREE = np.pi / 180
_LAG_S = 0.7  # between two sensors; in a turn it looks like an error of direction


def to_true_north(recording: Recording, log: Log, rows: np.ndarray, aloft: Mask, given_deg: float | None) -> None:
    """`log` is the recording thinned to `rows`."""
    if not any(map(recording.has, ("track_rad", "heading_rad", "wind_from_rad"))):
        return
    variation = find_variation(recording, log, rows, given_deg)
    log = Log(log.table.copy())

    def turn(name: str, confirmed: bool) -> None:
        if variation is None or not (variation.certain or confirmed):
            guess = f" It is about {variation}. {variation.caution}".rstrip() if variation else ""
            raise InputError(
                f"{recording.label(name)} is magnetic, and the log has no variation, nor a position and a date to "
                f"work it out from. Give it with --variation, in degrees east.{guess}"
            )
        angles = np.interp(recording.columns["time_s"], log["time_s"], variation.values_rad)
        recording.columns[name] = recording.columns[name] + angles
        if name in log.table:
            log.table[name] = log[name] + variation.values_rad
        recording.notes.add("assumed", f"The magnetic variation is {variation}.")
        if variation.caution:
            recording.notes.add("warning", variation.caution)

    track_north = None
    if log.has("track_rad"):
        ratios = _track_ratios(log, aloft)
        if len(ratios) >= 3 and (variation is None or not variation.certain):
            variation = _variation_from_track(recording, ratios, len(rows)) or variation
        track_north, confirmed = _decide(recording, "track_rad", "true", ratios, variation, _track_doubt_rad(ratios))
        if track_north == "magnetic":
            turn("track_rad", confirmed)
    if log.has("heading_rad"):
        ratios = ground_over_air(log, aloft)
        # Whatever logs a magnetic track logs a magnetic heading.
        usual = track_north or "true"
        north, confirmed = _decide(recording, "heading_rad", usual, ratios, variation, _heading_doubt_rad(ratios))
        if north == "magnetic":
            turn("heading_rad", confirmed)
    if recording.has("wind_from_rad"):
        north = recording.north.get("wind_from_rad", "true")
        recording.notes.add("assumed", f"The logged wind, {recording.label('wind_from_rad')}, is from {north} north.")
        if north == "magnetic":
            turn("wind_from_rad", True)


def _track_ratios(log: Log, aloft: Mask) -> Ratios:
    """The track against the positions, or else against the velocity's components; on straight flight if possible."""
    ratios = positions_over_velocity(Log(log.table.drop(columns=["v_north_mps", "v_east_mps"], errors="ignore")), aloft)
    if not len(ratios) and log.has("v_north_mps", "v_east_mps"):
        values = motion.ground_vector_mps(log) * np.exp(-1j * log["track_rad"])
        rows = np.flatnonzero(aloft & np.isfinite(values))
        return Ratios(values[rows], rows, np.zeros(len(rows)))
    straight = ratios.turn_rate_radps < 0.5 * _DEGREE
    keep = straight if straight.sum() >= 10 else slice(None)
    return Ratios(ratios.values[keep], ratios.rows[keep], ratios.turn_rate_radps[keep])


def _track_doubt_rad(ratios: Ratios) -> float:
    if len(ratios) < 3:
        return np.inf
    scatter = ratios.angle_rad()[1]
    return float(0.4 * _DEGREE + 3 * scatter / np.sqrt(len(ratios)) + _LAG_S * np.median(ratios.turn_rate_radps))


def _heading_doubt_rad(ratios: Ratios) -> float:
    """A compass is a few degrees out by itself, so only a large variation can be told from none."""
    if not len(ratios):
        return np.inf
    scatter = ratios.angle_rad()[1] if len(ratios) >= 3 else 2 * _DEGREE
    lag = _LAG_S / 2 * np.median(ratios.turn_rate_radps)
    return float(max(3.5 * _DEGREE, 2.5 * scatter / np.sqrt(len(ratios))) + lag)


def _variation_from_track(recording: Recording, ratios: Ratios, rows: int) -> Variation | None:
    """With no other source, a magnetic track's angle to the positions is the variation."""
    angle, doubt = ratios.angle_rad()[0], _track_doubt_rad(ratios)
    stated = recording.north.get("track_rad")
    if (stated == "magnetic" and doubt < 2 * _DEGREE) or (stated is None and abs(angle) > doubt + 2 * _DEGREE):
        return Variation(
            np.full(rows, angle), f"from the angle between {recording.label('track_rad')} and the positions"
        )
    return None


def _decide(
    recording: Recording, name: str, usual: North, ratios: Ratios, variation: Variation | None, doubt_rad: float
) -> tuple[North, bool]:
    """The column's north, and whether the motion over the ground confirms it."""
    label, notes, stated = recording.label(name), recording.notes, recording.north.get(name, usual)
    if not np.isfinite(doubt_rad):
        lack = "turns with an airspeed" if name == "heading_rad" else "positions"
        notes.add("assumed", f"{label} is from {stated} north. The log has no {lack} to check that by.")
        return stated, False
    if stated == "magnetic" and variation is None:
        return stated, False
    misfit: dict[North, float] = {"true": abs(ratios.angle_rad()[0]), "magnetic": np.inf}
    if variation is not None:
        misfit["magnetic"] = abs(ratios.angle_rad(variation.values_rad)[0])
    other: North = "true" if stated == "magnetic" else "magnetic"
    evidence = "the positions" if name == "track_rad" else "the GPS in the turns"
    if misfit[stated] > doubt_rad and misfit[other] < min(misfit[stated] / 2.5, doubt_rad):
        notes.add(
            "repaired",
            f"{label} is from {other} north, not {stated}: it is {misfit[other] / _DEGREE:.1f}° from {evidence} "
            f"that way, and {misfit[stated] / _DEGREE:.1f}° the other.",
        )
        return other, True
    off = f"{misfit[stated] / _DEGREE:.1f}°"
    if misfit[stated] > doubt_rad + _DEGREE:
        remedy = "" if variation else " If it is magnetic, give --variation."
        notes.add("warning", f"{label}, taken as {stated}, is {off} from {evidence}.{remedy}")
    elif doubt_rad < misfit[other] < np.inf:
        notes.add("checked", f"{label} is from {stated} north: it agrees with {evidence} to {off}.")
        return stated, True
    else:
        notes.add("checked", f"{label}, taken as {stated}, agrees with {evidence} to {off}.")
    return stated, False
