import numpy as np
import pytest
from flights import fly, prepare

from flighttest.errors import BadKey


def dwells(*rows):
    return [{"speed": f"{speed} m/s", "start": f"{start} s", "end": f"{end} s"} for speed, start, end in rows]


def test_the_autopilot_flies_the_dwells_and_the_ramps_between_them():
    steps = dwells((55, 0, 30), (46, 55, 80), (50, 90, 120))
    flown = fly("turn", turns=1, turn_rate="3 deg/s", dwells=steps)
    truth = flown.truth
    wanted = np.interp(truth["time_s"], [30, 55, 80, 90], [55, 46, 46, 50])
    assert np.abs(truth["speed_command_mps"] - wanted).max() < 0.02
    assert np.sqrt(np.mean((truth["ias_mps"] - wanted) ** 2)) < 0.3
    assert flown.metrics["altitude_error_max_m"] < 10


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(50, 0, 100), (45, 100, 200)], r"dwells\[2\].start: must be after 100 s"),
        ([(50, 50, 20)], r"dwells\[1\].end: is before its start"),
        ([(50, 0, 100), (45, 900, 950)], r"dwells\[2\].start: is after the 600 s"),
        ([(50, 0, 100), (20, 300, 400)], r"dwells\[2\].speed: .* below the c310's stall speed"),
    ],
)
def test_dwells_that_cannot_be_flown_are_refused(rows, message):
    assembly = prepare("turn", dwells=dwells(*rows))
    with pytest.raises(BadKey, match=message):
        assembly.check()
