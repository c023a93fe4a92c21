"""A design as the checkpoints that a pilot flies by."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from flighttest.design.conditions import TurnConditions
from flighttest.design.limits import bank_rad
from flighttest.design.pattern import Pattern
from flighttest.maneuvers.turn import REVERSAL_S

_MOST_ROWS = 24  # what one printed page holds
_TICKS_S = (5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1800)


def checkpoints(pattern: Pattern, turn: TurnConditions) -> pd.DataFrame:
    """A row where each hold starts and ends, and at round times between.

    `action` is `hold`, `change` (to `next_mps`, by the next `hold`), `reverse` (begin to roll into the other turn),
    `end`, or empty for a mere check. The bank is positive to the right, and is the one to have from that row on.
    """
    holds = pattern.holds
    events = {hold.start_s: ("hold", hold.speed_mps) for hold in holds}
    events |= {hold.end_s: ("change", after.speed_mps) for hold, after in pairwise(holds)}
    events |= {at_s - REVERSAL_S / 2: ("reverse", math.nan) for at_s in pattern.reversals_s}
    events[pattern.duration_s] = ("end", math.nan)
    tick_s = next(tick for tick in _TICKS_S if pattern.duration_s / tick <= _MOST_ROWS - len(events) + 2)
    ticks = [t for t in np.arange(0.0, pattern.duration_s, tick_s) if min(abs(t - at) for at in events) > tick_s / 4]
    time = np.array(sorted([*events, *ticks]))
    speeds = pattern.speed_mps(time)
    actions = [events.get(at, ("", math.nan)) for at in time]
    sides = (-1.0) ** np.searchsorted(np.array(pattern.reversals_s) - REVERSAL_S / 2, time, side="right")
    return pd.DataFrame(
        {
            "time_s": time,
            "heading_deg": np.degrees(pattern.heading_rad(time)) % 360,
            "indicated_mps": speeds,
            "bank_deg": sides * [math.degrees(bank_rad(turn, speed, pattern.turn_rate_radps)) for speed in speeds],
            "action": [action for action, _ in actions],
            "next_mps": [speed if action == "change" else math.nan for action, speed in actions],
        }
    )
