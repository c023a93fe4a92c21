from flighttest.cli import options


def command(card: options.Card, out: options.Out, seed: options.Seed = None) -> None:
    """Generate each case's JSBSim folder, and fly nothing."""
    from flighttest.api.run import write_scripts

    folders = write_scripts(card, out, seed=seed)
    print(f"Wrote {len(folders)} folders in {out}. In each, command.txt has the command that flies it.")
