"""Renews the regression baselines under reports/: python scripts/baselines.py [slice] [nightly] [--jobs N]

Each card is flown into runs/ and set against its old baseline, so that the report shows what is being accepted.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import flighttest
from flighttest.campaign.storage.summary import Summary, to_json
from flighttest.report.run.page import tally
from flighttest.writing import write_atomic

ROOT = Path(__file__).resolve().parent.parent
CARDS = {"slice": "tests/slice.toml", "nightly": "nightly"}
_DIGITS = 4  # far finer than any tolerance
_OF_A_VERDICT = ("test", "point", "what", "unit", "value", "min", "max", "held", "covered", "flown")


def compact(summary: Summary, card_file: str) -> Summary:
    """Only what a comparison reads."""
    tests = [
        {key: value for key, value in test.items() if key not in ("points", "metrics", "roles", "warnings")}
        | {"require": [{key: value for key, value in each.items() if key != "groups"} for each in test["require"]]}
        for test in summary["card"]["tests"]
    ]
    results = {
        name: [point | {"metrics": _rounded(point["metrics"])} for point in points]
        for name, points in summary["results"].items()
    }
    verdicts = [_rounded({key: verdict[key] for key in _OF_A_VERDICT}) for verdict in summary["requirements"]]
    own = {"card_file": card_file, "requirements": verdicts, "card": summary["card"] | {"tests": tests}}
    return summary | own | {"results": results}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_rounded(inner) for inner in value]
    if not isinstance(value, float):
        return value
    short = float(f"{value:.{_DIGITS}g}")
    return int(short) if short.is_integer() else short


def renew(name: str, jobs: int | None) -> bool:
    path, card = ROOT / "reports" / f"baseline-{name}.json", ROOT / CARDS[name]
    old = path if path.exists() else None
    run = flighttest.run(card if card.is_file() else name, ROOT / "runs" / name, jobs=jobs, baseline=old)
    print(f"{name}: {tally(run)}\n  Report: {run.folder / 'report.html'}")
    if not run.summary["passed"]:
        print("  Not renewed: a run with a failed case or a missed requirement is no baseline.")
        return False
    path.parent.mkdir(exist_ok=True)
    write_atomic(path, to_json(compact(run.summary, CARDS[name])) + "\n")
    print(f"  Wrote {path.relative_to(ROOT)}, {path.stat().st_size / 1000:.0f} kB.")
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cards", nargs="*", help="Default: both.")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    if unknown := set(given.cards) - set(CARDS):
        parser.error(f"no baseline is called {unknown.pop()}; choose from {', '.join(CARDS)}")
    renewed = [renew(name, given.jobs) for name in given.cards or CARDS]
    sys.exit(0 if all(renewed) else 1)
