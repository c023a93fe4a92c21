"""Puts a recording's rows on one rising clock."""

import numpy as np

from flighttest.errors import InputError
from flighttest.logs.formats.recording import Recording
from flighttest.physics.units import Array

_RESTART_S = 60.0  # avionics step back by less when they set their clock
_BETWEEN_POWER_UPS_S = 3600.0  # put between them, so that each becomes a flight of its own
_SPARSEST_S = 30.0


def put_in_order(recording: Recording) -> None:
    """Afterwards `time_s` rises strictly through the whole file, and `clock_s` is the file's own time.

    The two differ only after a restart of the file's clock.
    """
    columns, notes = recording.columns, recording.notes
    counted = "time_s" in columns
    if not counted and "utc_s" not in columns:
        raise InputError("has no row with a time that can be read. Write times as seconds, or as 2024-03-31 13:05:00.")
    columns.setdefault("time_s", columns.get("utc_s", np.empty(0)))
    if not (timed := np.isfinite(columns["time_s"])).all():
        filled = np.any([np.isfinite(values[~timed]) for values in columns.values()], axis=0)
        notes.add("dropped", "rows with no time", filled.sum())
        recording.keep_rows(timed)
    if timed.sum() < 3:
        raise InputError(f"has only {timed.sum()} rows with a time, which is too few for a flight.")
    power_up = np.zeros(timed.sum())
    if not (np.diff(recording.columns["time_s"]) > 0).all():
        _sort_if_shuffled(recording)
        _drop_stray_stamps(recording)
        _spread_coarse_stamps(recording)
        power_up = _drop_steps_back(recording)
    columns = recording.columns
    time = columns["time_s"]
    if len(time) < 3:
        raise InputError("its time column does not advance. Check which column holds the time.")
    if (step_s := np.median(np.diff(time))) > _SPARSEST_S:
        raise InputError(
            f"its rows are {step_s:g} s apart, too far to follow a flight. "
            "If the time is not in seconds, put its unit in the column's name, as in time_ms."
        )
    if not counted:
        columns["utc_s"] = time
    elif "utc_s" not in columns and 5e8 < time[0] < 5e9:
        columns["utc_s"], recording.dated = time, True
    columns["clock_s"] = columns["time_s"] = time if counted else time - time[0]
    if power_up.any():
        shifts = np.where(np.diff(power_up) > 0, _BETWEEN_POWER_UPS_S - np.diff(time), 0.0)
        columns["time_s"] = columns["clock_s"] + np.r_[0.0, np.cumsum(shifts)]


def _sort_if_shuffled(recording: Recording) -> None:
    time = recording.columns["time_s"]
    steps = np.diff(time)
    if (back := np.sum(steps < 0)) > max(0.2 * np.sum(steps != 0), 1):
        recording.keep_rows(np.argsort(time, kind="stable"))
        recording.notes.add("repaired", "rows out of order; the file is sorted by time", back)


def _drop_stray_stamps(recording: Recording) -> None:
    """A row far from both its neighbours in time, while they follow each other."""
    time = recording.columns["time_s"]
    before, here, after = time[:-2], time[1:-1], time[2:]
    usual_s = 3 * np.median(np.abs(np.diff(time))) + 2
    stray = (after >= before) & (after - before < usual_s) & (np.abs(here - before) > usual_s)
    stray = np.r_[False, stray, False]
    recording.notes.add("dropped", "rows with a stray time", stray.sum())
    recording.keep_rows(~stray)


def _spread_coarse_stamps(recording: Recording) -> None:
    """A 10 Hz log stamped in whole seconds, or a 1 Hz one that a spreadsheet has cut to minutes."""
    if np.mean(np.diff(recording.columns["time_s"]) == 0) < 0.4:
        return
    twin = np.all([_repeats(values) for values in recording.columns.values()], axis=0)
    if twin.mean() > 0.4 and np.mean(_repeats(recording.columns["time_s"])[~twin]) < 0.1:
        recording.notes.add("dropped", "rows that repeat the one before", twin.sum())
        recording.keep_rows(~twin)
        return
    time = recording.columns["time_s"]
    starts = np.flatnonzero(~_repeats(time))
    if len(starts) < 3:
        return
    sizes, tick_s = np.diff(starts, append=len(time)), np.median(np.diff(time[starts]))
    place = np.arange(len(time)) - np.repeat(starts, sizes)
    slots = np.maximum(sizes, np.median(sizes))
    place = place + np.repeat(
        np.r_[slots[0] - sizes[0], np.zeros(len(sizes) - 1)], sizes
    )  # the first tick began earlier
    recording.columns["time_s"] = time + tick_s * place / np.repeat(slots, sizes)
    recording.notes.add("repaired", f"rows that share a time, spread evenly over its {tick_s:g} s", (place > 0).sum())


def _repeats(values: Array) -> np.ndarray:
    return np.r_[False, (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))]


def _drop_steps_back(recording: Recording) -> Array:
    """Keeps the rows that advance the clock, and returns the number of each one's power-up."""
    time = recording.columns["time_s"]
    starts = [0]
    for row in np.flatnonzero(np.diff(time) < 0) + 1:
        fall_s = time[row - 1] - time[row]
        to_the_start = fall_s > 10 and time[row] <= max(time[starts[-1]], 0) + 1
        if fall_s > _RESTART_S or to_the_start:
            starts.append(int(row))
    keep, power_up = np.ones(len(time), dtype=bool), np.zeros(len(time))
    for number, (start, end) in enumerate(zip(starts, [*starts[1:], len(time)], strict=True)):
        keep[start + 1 : end] = time[start + 1 : end] > np.maximum.accumulate(time[start : end - 1])
        power_up[start:end] = number
    repeated = _repeats(time) & ~keep
    recording.notes.add("dropped", "rows that repeat the time of the one before", repeated.sum())
    recording.notes.add("dropped", "rows after a step back of the clock, until it caught up", (~keep & ~repeated).sum())
    recording.notes.add("repaired", "restarts of the clock; what follows each is kept apart", len(starts) - 1)
    recording.keep_rows(keep)
    return power_up[keep]
