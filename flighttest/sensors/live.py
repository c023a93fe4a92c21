"""The instruments, read in flight. They show what the log will show afterwards, error for error."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from flighttest.sensors.measure import FULL_TURNS, Instruments, Source
from flighttest.sim.runner import Records

Reader = Callable[[int], float]  # from a row of the log to a column's value there


class LiveSensors:
    """A column is worked out only when it is read, so a controller pays for what it uses."""

    def __init__(self, instruments: Instruments, records: Records) -> None:
        self.instruments, self._records = instruments, records
        self._rate_hz, self._last_row = instruments.sensors.rate_hz, len(instruments.time_s) - 1
        self._fault_due_s = instruments.fault_start_s
        self._sources = {source: self._remembered(source) for source in set(instruments.sources.values())}
        clock: dict[str, Reader] = {"time_s": instruments.time_s.tolist().__getitem__}
        # As in the log: NaN where a sensor gave no sample. A row of the lead-in borrows the errors of the log's end.
        self.sampled = clock | {name: self._reader(name) for name in instruments.channels}
        # As on an instrument panel: each sensor's last sample.
        self.held = clock | {name: self._holding(name) for name in instruments.channels}

    def newest_row(self) -> int:
        """Of the log, as far as the flight has got. Negative in the lead-in."""
        time_s = self._records.time_s
        if time_s >= self._fault_due_s:
            self._fault_due_s = math.inf
            self.instruments.start_fault(self._records.table(last=2))
        row = math.floor(time_s * self._rate_hz + 1e-6)
        return row if row < self._last_row else self._last_row

    def _remembered(self, source: Source) -> Callable[[int], dict[str, Any]]:
        """One source serves several columns, and a late sensor asks again for earlier records."""
        state = self._records.state
        return lru_cache(maxsize=8)(lambda record: source(state(record)))

    def _ideal(self, name: str) -> Reader:
        """Between the two records about the time that the sensor reports on."""
        records, turn = self._records, FULL_TURNS.get(name)
        per_row = 1 / (self._rate_hz * records.period_s)
        first = records.zero - self.instruments.channels[name].latency_s / records.period_s
        at = self._recorded(name)
        if abs(per_row - round(per_row)) < 1e-9 and first == records.zero:
            whole, zero = round(per_row), records.zero
            return lambda row: at(zero + row * whole)

        def between(row: int) -> float:
            record, part = divmod(max(first + row * per_row, 0.0) + 1e-9, 1)
            older = at(int(record))
            if part < 1e-6:
                return older
            change = at(int(record) + 1) - older
            return older + part * (math.remainder(change, turn) if turn else change)

        return between

    def _recorded(self, name: str) -> Callable[[int], float]:
        if name not in self.instruments.sources:
            return self._records.reader(name)
        source = self._sources[self.instruments.sources[name]]
        return lambda record: float(source(record)[name])

    def _reader(self, name: str) -> Reader:
        ideal, shown = self._ideal(name), self.instruments.shown
        if self.instruments.only_adds(name):
            errors = self.instruments.errors[name].tolist()
            return lambda row: ideal(row) + errors[row]
        if name in ("lat_deg", "lon_deg"):
            latitude, records = self._records.reader("lat_deg"), self._records
            return lambda row: float(shown(name, ideal(row), row, latitude(len(records) - 1)))
        return lambda row: float(shown(name, ideal(row), row))

    def _holding(self, name: str) -> Reader:
        read = self.sampled[name]
        known = np.isfinite(self.instruments.errors[name] + self.instruments.glitches.get(name, 0.0))
        if known.all():
            return read
        last = np.maximum.accumulate(np.where(known, np.arange(len(known)), 0)).tolist()
        return lambda row: read(last[row])


class Sample(Mapping[str, float]):
    """One row of the measured log, by column."""

    __slots__ = ("_readers", "_row")

    def __init__(self, readers: Mapping[str, Reader], row: int) -> None:
        self._readers, self._row = readers, row

    def __getitem__(self, column: str) -> float:
        return self._readers[column](self._row)

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)

    def __repr__(self) -> str:
        return repr(dict(self))
