from flighttest.cli import terminal


def command() -> None:
    """Show the cards, aircraft, maneuvers, estimators and metrics."""
    from flighttest.report.pages.catalogue import catalogue

    for table in catalogue():
        terminal.print_table(table)
