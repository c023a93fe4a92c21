"""The `flighttest` command."""

import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from flighttest.cli import commands
from flighttest.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"flighttest {version('flighttest')}, JSBSim {version('jsbsim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Flight-test automation on JSBSim: generate, fly in batch, estimate, report."""


for module in pkgutil.iter_modules(commands.__path__):
    app.command(module.name)(import_module(f"{commands.__name__}.{module.name}").command)


def main() -> None:
    """Exit status: 0 all held; 1 a requirement missed, a case failed or a regression; 2 bad input."""
    try:
        app(prog_name="flighttest")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"Error: {error.filename or 'a file'}: {error.strerror or error}.", file=sys.stderr)
        sys.exit(2)
