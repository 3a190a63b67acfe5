"""`heatledger init`."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal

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
        Starter | None,
        typer.Option(help="A closed circuit (the default), an open source with make-up, or steam with condensate."),
    ] = None,
    readings: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE", help="Guess the site from a file of readings. May be repeated."),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="With --from: the plant's zone, such as Europe/Kyiv.")
    ] = None,
    time_column: Annotated[
        str | None, typer.Option("--time", metavar="COLUMN", help="With --from: as for replay.")
    ] = None,
    hours: Annotated[Literal["0-23", "1-24"] | None, typer.Option(help="With --from: as for replay.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="With --from: as for replay.")] = None,
    date_order: Annotated[
        Literal["day-first", "month-first"] | None, typer.Option(help="With --from: as for replay.")
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="With --from: as for replay.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="With --from: as for replay.")] = None,
) -> None:
    """Write a commented site file to start from. No file is overwritten."""
    answers = {"--time": time_column, "--encoding": encoding, "--date-order": date_order}
    answers |= {"--hours": hours, "--decimal": decimal, "--sheet": sheet}
    given = {flag: answer for flag, answer in answers.items() if answer is not None}
    if readings and plant not in (None, Starter.CLOSED):
        raise BadInput(f"--from guesses closed circuits of water only, so it does not go with --plant {plant}")
    if readings:
        _from_readings(file, readings, timezone, given)
    elif given or timezone:
        raise BadInput(f"{next(iter(given), '--timezone')} is about a file of readings; name one with --from")
    else:
        _from_starter(file, plant or Starter.CLOSED)


def _from_starter(file: Path, plant: Starter) -> None:
    from importlib.resources import files

    from ...config import schema

    _write(file, files(schema.__package__).joinpath("starters", f"{plant}.yaml").read_text(encoding="utf-8"))
    say("Put in your plant's devices and instruments; then 'heatledger check' and 'heatledger probe' test the file.")


def _from_readings(file: Path, readings: list[Path], zone: str | None, flags: dict[str, str]) -> None:
    from zoneinfo import ZoneInfo, available_timezones

    from ...config.base import suggest
    from ...drivers.tables import TableError, TableOptions
    from ..survey.findings import describe, printable, survey
    from ..survey.site_text import site_text

    if zone is not None and zone not in available_timezones():
        raise BadInput(f"--timezone {zone} is not known; {suggest(zone, sorted(available_timezones()))}")
    fields: dict[str, Any] = {
        "time_column" if flag == "--time" else flag[2:].replace("-", "_"): answer for flag, answer in flags.items()
    }
    try:
        findings = survey(readings, TableOptions(zone=ZoneInfo(zone or "UTC"), **fields), zone)
    except TableError as error:
        raise BadInput(str(error)) from None
    _write(file, site_text(findings))
    print(*describe(findings), "", sep="\n")
    if findings.unknowns or not findings.step_ms:
        print(f"Not all could be told. Decide the lines marked UNKNOWN in {file}, which is refused until then.")
    print("Confirm the lines marked CONFIRM, and put your own figures in those marked INVENTED. Then run:")
    options = [word for pair in (findings.flags() | flags).items() for word in pair]
    command = ["heatledger", "replay", str(file), *map(str, readings), *options, "--data", "ledger"]
    print(f"  {printable(shlex.join(command))}")
    print("Add --stamped end if a row's time is the end of its interval.")


def _write(file: Path, text: str) -> None:
    from ...config import schema

    if not _create(file, f"# yaml-language-server: $schema={_SCHEMA}\n{text}"):
        raise BadInput(f"{file} exists already, and is left as it is; give another name")
    beside = file.with_name(_SCHEMA)
    wrote_schema = _create(beside, schema.schema_text())
    say(f"Wrote {file}" + (f", and {beside} for completion in editors." if wrote_schema else "."))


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
