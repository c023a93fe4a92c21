from pathlib import Path
from typing import Annotated

import typer

from flighttest.errors import InputError, suggest
from flighttest.files import bundled, bundled_names


def command(name: Annotated[str, typer.Argument(help="A bundled card; see `flighttest list`.")] = "demo") -> None:
    """Copy a bundled card here, to edit."""
    names = bundled_names("aircraft_scripts")
    if name not in names:
        raise InputError(f"there is no bundled card '{name}'. {suggest(name, names)}")
    copy = Path(f"{name}.toml")
    try:
        with copy.open("xb") as file:
            file.write((bundled("aircraft_scripts") / copy.name).read_bytes())
    except FileExistsError:
        raise InputError(f"{copy}: exists already, and was left as it is. Rename it first.") from None
    print(f"Wrote {copy}. Edit it, then: flighttest run {copy}")
