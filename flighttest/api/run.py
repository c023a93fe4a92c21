"""Fly a card, write its scripts, or rebuild its report."""

from pathlib import Path

from flighttest.campaign.card import load_card
from flighttest.campaign.execute import Progress, execute
from flighttest.campaign.plan import make_plan
from flighttest.campaign.results import Run, load_run
from flighttest.files import safe_name
from flighttest.report.run_files import write_report


def run(
    card: str | Path = "demo",
    out: str | Path | None = None,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Run:
    """Fly a card and write its report into `out`, by default runs/<card name>."""
    loaded = load_card(card)
    plan = make_plan(loaded, seed)
    folder = Path(out) if out is not None else Path("runs") / safe_name(loaded.name)
    execute(plan, folder, jobs, progress)
    return rebuild_report(folder)


def write_scripts(card: str | Path, out: str | Path, *, seed: int | None = None) -> list[Path]:
    """Write each case's JSBSim folder and fly nothing."""
    folders = []
    for case in make_plan(load_card(card), seed).cases:
        folders.append(Path(out) / case.name)
        case.conditions.maneuver.script(case.setup).write(folders[-1])
    return folders


def rebuild_report(folder: str | Path, *, units: str | None = None) -> Run:
    stored = load_run(Path(folder))
    write_report(stored, units)
    return stored
