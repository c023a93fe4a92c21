import pytest

from flighttest.design.problem import load_problem
from flighttest.design.solution import solve


@pytest.fixture(scope="session")
def paper():
    """The design with no card."""
    return solve(load_problem(None))


@pytest.fixture
def card(tmp_path):
    """Writes a design card from the lines of its [design] table."""

    def write(*lines, top=""):
        path = tmp_path / "plan.toml"
        path.write_text("\n".join([top, "[design]", *lines]), encoding="utf-8")
        return path

    return write
