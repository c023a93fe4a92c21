"""A card's history: one line of JSON per finished run, with its requirements' values and its mean errors."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import filelock

from flighttest.campaign.judging.compare import is_error
from flighttest.campaign.storage.results import Run
from flighttest.campaign.storage.store import FORMAT_VERSION, check_format
from flighttest.errors import InputError
from flighttest.files import parse_json, read_text
from flighttest.writing import write_atomic

Entry = dict[str, Any]
_OF_A_VERDICT = ("test", "point", "what", "unit", "value", "low", "high", "min", "max", "held")


def read_history(path: Path, card_name: str) -> list[Entry]:
    """Empty if the file is not there yet."""
    entries = []
    for number, line in enumerate(read_text(path).splitlines() if path.exists() else (), start=1):
        if not line.strip():
            continue
        try:
            entry = parse_json(line, f"{path}: line {number}")
            whole = {"format_version", "card", "date", "passed", "requirements", "errors"} <= entry.keys()
        except InputError:
            raise
        except (ValueError, AttributeError):
            whole = False
        if not whole:
            raise InputError(f"{path}: line {number}: is not a run's entry. Mend it, or choose another --history.")
        check_format(entry, path)
        if entry["card"] != card_name:
            raise InputError(f"{path}: is the history of another card, {entry['card']!r}. Choose another --history.")
        entries.append(entry)
    return entries


def add_to_history(path: Path, run: Run) -> str:
    """Gives the file's new text."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(path.with_name(f".{path.name}.lock")):
        entries = [*read_history(path, run.card["name"]), _entry(run)]
        text = "".join(json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries)
        write_atomic(path, text)
    return text


def _entry(run: Run) -> Entry:
    errors = {}
    for name, test in run.tests.items():
        means = test.ok[list(filter(is_error, test.record["metrics"]))].abs().mean().dropna()
        errors[name] = {metric: float(f"{mean:.4g}") for metric, mean in means.items()}
    return {
        "format_version": FORMAT_VERSION,
        "card": run.card["name"],
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "passed": run.passed,
        "seed": run.card["seed"],
        "versions": run.versions,
        "counts": run.summary["counts"],
        "requirements": [{key: getattr(verdict, key) for key in _OF_A_VERDICT} for verdict in run.verdicts],
        "errors": errors,
    }
