from collections import Counter
from typing import Annotated

import typer

from flighttest.cli import options


def command(
    card: options.Card,
    out: options.Out,
    seed: options.Seed = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that differ.")] = False,
) -> None:
    """Generate each case's JSBSim folder, and fly nothing."""
    from flighttest.api.run import write_scripts

    written = write_scripts(card, out, seed=seed, overwrite=overwrite)
    if count := len(written.folders):
        print(f"Wrote {count} folder{'s' * (count > 1)} in {out}. In each, command.txt has the command that flies it.")
    for note, count in Counter(written.unscripted.values()).items():
        first = next(case for case, own in written.unscripted.items() if own == note)
        print(f"No script for {first}{f' and {count - 1} more' if count > 1 else ''}: {note}")
