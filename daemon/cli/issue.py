"""`heatledger issue`."""

import json
import sys
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import Failure
from .common import DataOption, JsonOption, SiteArgument, say

if TYPE_CHECKING:
    from ..billing.closing import Closed
    from ..billing.filing import Filed


def issue(
    site: SiteArgument,
    data: DataOption,
    month: Annotated[str, typer.Option("--month", metavar="MONTH", help="The settlement month, such as 2026-01.")],
    folder: Annotated[Path, typer.Option(metavar="OUT", help="Where the files go.", show_default=False)],
    by: Annotated[str, typer.Option(metavar="NAME", help="Your name, which is recorded with your login.")] = "",
    incomplete: Annotated[
        bool, typer.Option("--incomplete", help="Do not wait for missing readings; what they add is carried over.")
    ] = False,
    resend: Annotated[
        list[str] | None, typer.Option(metavar="NUMBER", help="Mail this statement again. May be repeated.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the amounts, and issue nothing.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Close a month: a statement for each customer, and a sheet of them all. Run again, it writes the same figures."""
    from ..billing.closing import close_month, try_month
    from ..calendar import now_ms, parse_month
    from ..compiled import open_site
    from ..files import one_line
    from ..ledger.actor import actor
    from ..ledger.store import Ledger
    from .writing import open_to_write

    wanted = parse_month(month)
    loaded = open_site(site).site
    Ledger(data).close()  # a mistyped folder must not become a new ledger
    open_to_write(data).close()
    if dry_run:
        closed = try_month(data, loaded, wanted, now_ms(), actor(by), incomplete)
    else:
        closed = close_month(data, loaded, wanted, folder, now_ms(), actor(by), incomplete, resend or ())
    if as_json:
        print(_as_json(closed))
    else:
        _show(closed)
    for remark in (*closed.remarks, *closed.deliveries):
        say(one_line(str(remark)))
    if dry_run:
        say("This was a dry run, and nothing has been issued.")
        return
    earlier = len(closed.statements) - closed.new
    say(f"Statements issued now: {closed.new}; issued before: {earlier}. Their files are in {folder}.")
    if any(delivery.is_problem for delivery in closed.deliveries):
        raise Failure("The statements are issued, but not all of them are known to have been mailed.")


def _as_json(closed: "Closed") -> str:
    whole = {
        "statements": [_summary(filed) for filed in closed.statements],
        "files": [str(path) for path in closed.sheets],
        "remarks": closed.remarks,
        "deliveries": [vars(delivery) for delivery in closed.deliveries],
    }
    return json.dumps(whole, indent=2, ensure_ascii=False, default=float)


def _summary(filed: "Filed") -> dict[str, Any]:
    statement = filed.sealed.statement
    is_unknown = statement.lines and all(line.is_unknown for line in statement.lines)
    return {
        "number": statement.number,
        "customer": statement.customer.name,
        "total_gj": None if is_unknown else sum(line.total_gj for line in statement.lines),
        "carried_over_gj": sum(carried.energy_gj for carried in statement.carried),
        "unbilled_s": sum(line.unbilled_s for line in statement.lines),
        "net": statement.net,
        "vat": statement.vat,
        "payable": statement.payable,
        "currency": statement.currency,
        "files": [str(path) for path in filed.files],
    }


def _show(closed: "Closed") -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from ..files import one_line
    from ..language.numbers import UNKNOWN

    table = Table("number", "customer", box=None, pad_edge=False)
    for heading in ("energy", "carried over", "net", "VAT", "to pay"):
        table.add_column(heading, justify="right", no_wrap=True)
    for statement in (filed.sealed.statement for filed in closed.statements):
        energies = (
            [line.total for line in statement.lines if not line.is_unknown],
            [c.energy for c in statement.carried],
        )
        cells = [statement.number, statement.customer.name]
        cells += [f"{sum(parts, Decimal())} {statement.energy_unit}" if parts else UNKNOWN for parts in energies]
        if statement.currency:
            cells += [str(statement.net), str(statement.vat), f"{statement.payable} {statement.currency}"]
        else:
            cells += [UNKNOWN] * 3
        table.add_row(*(Text(one_line(cell)) for cell in cells))
    Console(width=None if sys.stdout.isatty() else 200).print(table)
