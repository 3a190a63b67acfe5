"""`heatledger init`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..errors import BadInput
from .common import say

_SCHEMA = "heatledger.schema.json"


class Starter(StrEnum):
    CLOSED = "closed"
    OPEN = "open"
    STEAM = "steam"


def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The site file to create.")] = Path("site.yaml"),
    plant: Annotated[
        Starter, typer.Option(help="A closed circuit, an open source with make-up, or steam with condensate.")
    ] = Starter.CLOSED,
) -> None:
    """Write a commented site file to start from. No file is overwritten."""
    from importlib.resources import files

    from ...config import schema

    starter = files(schema.__package__).joinpath("starters", f"{plant}.yaml").read_text(encoding="utf-8")
    if not _create(file, f"# yaml-language-server: $schema={_SCHEMA}\n{starter}"):
        raise BadInput(f"{file} exists already, and is left as it is; give another name")
    beside = file.with_name(_SCHEMA)
    wrote_schema = _create(beside, schema.schema_text())
    say(f"Wrote {file}" + (f", and {beside} for completion in editors." if wrote_schema else "."))
    say("Put in your plant's devices and instruments; then 'heatledger check' and 'heatledger probe' test the file.")


def _create(path: Path, text: str) -> bool:
    """False if something is there already."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        return False
    except OSError as error:
        cause = f"there is no folder {path.parent}" if isinstance(error, FileNotFoundError) else error.strerror
        raise BadInput(f"{path} cannot be written: {cause}") from None
    return True
