"""The `heatledger` command. A module here is one command, and imports what is heavy only when it runs."""

import io
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ..errors import Failure
from .process import tune

_COMMANDS = (
    "demo",
    "init",
    "check",
    "probe",
    "calc",
    "run",
    "reload",
    "stop",
    "fleet",
    "report",
    "issue",
    "export",
    "replay",
    "recalc",
    "adjust",
    "verify",
    "backup",
    "compact",
    "registers",
    "design",
    "password",
    "schema",
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"heatledger {version('heatledger')}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """An open flow computer for district heating. 'heatledger demo' shows it at work."""


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Typer passes on the label that pydantic puts before a refused value, which tells a user nothing."""
        try:
            return super().invoke(ctx)
        except typer.BadParameter as refusal:
            refusal.message = refusal.message.removeprefix("Value error, ")
            raise


def _application() -> typer.Typer:
    application = typer.Typer(
        cls=_Commands, add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
    )
    application.callback()(_options)
    for name in _COMMANDS:
        application.command(name)(getattr(import_module(f"{__name__}.{name}"), name))
    return application


def main() -> None:
    tune()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace", encoding=None if stream.isatty() else "utf-8")
    try:
        _application()(prog_name="heatledger")
    except Failure as failure:
        print(failure, file=sys.stderr)
        sys.exit(failure.exit_status)
    except ModuleNotFoundError as missing:  # as when a ledger needs pyaga8 on a machine without it
        print(missing, file=sys.stderr)
        sys.exit(1)
