"""Cells that a spreadsheet has damaged, or that can be read in two ways."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .section import MeterList, Row, Table
from .template import Use

_EXPONENT = re.compile(r"\d(?:[.,](\d+)[eE]\+?|[eE]\+)(\d{1,3})")
_ID_AS_NUMBER = re.compile(r"\d{5,}[.,]0+")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(([ '’]\d{3})+([.,]\d+)?|(,\d{3})+\.\d+|(\.\d{3})+,\d+)")
_FORMULA_ERROR = re.compile(r"#(N/A|NV|Н/Д|[^\W\d]+(/0)?[!?]|#+)")
_LOST_LETTERS = re.compile(r"\ufffd|\?\?|\?[^\W\d]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?![\d.,])")
_FRACTION = re.compile(r"[-+]?\d+([.,])\d+(?![\d.,])")
_MARKS = {"point": ".", "comma": ","}
_USUAL_MARK = {",": ".", ";": ","}
"""The decimal mark that goes with a separator."""
_TEXT_KEYS = {
    *("customer", "number", "address", "serial_number", "instrument", "formerly", "id", "host", "topic", "key"),
    *("device", "supply", "return", "node_id", "column", "where", "match", "file", "add", "subtract"),
}
_SHORTEST_ID = 6


class Finding(NamedTuple):
    row: Row
    use: Use
    message: str
    is_warning: bool = False


def findings(meters: MeterList, table: Table, uses: Sequence[Use]) -> Iterator[Finding]:
    """`uses` are those of one column."""
    column = uses[0].column
    rows = [row for row in table.rows if row.cells[column]]
    numeric = [use for use in uses if use.path and not _TEXT_KEYS.intersection(use.path)]
    textual = [use for use in uses if use not in numeric]
    for row in rows:
        if damage := _damage(row.cells[column], is_text=bool(textual)):
            yield Finding(row, uses[0], damage)
    # M-Bus ids have a known length, so their zeros are put back.
    for use in [use for use in textual if use.path != ("id",)][:1]:
        yield from _short_ids(rows, use)
    for use in numeric:
        yield from _unreadable_numbers(rows, use)
    if numeric and table.separator:
        yield from _doubtful_marks(rows, numeric[0], _MARKS.get(meters.decimal or ""), table.separator)
    for use in numeric if table.separator is None else ():
        yield from _percentages(rows, use)


def _damage(cell: str, is_text: bool) -> str | None:
    exponent = _EXPONENT.fullmatch(cell)
    if exponent and (is_text or len(exponent[1] or "") < int(exponent[2])):
        return f"a spreadsheet has cut this number to {cell!r}; format the column as text, and enter all digits again"
    if is_text and _ID_AS_NUMBER.fullmatch(cell):
        return f"this id was saved as the number {cell!r}; format the column as text, and see to its leading zeros"
    if _FORMULA_ERROR.fullmatch(cell):
        return f"{cell!r} is a spreadsheet's error, not a value; mend the cell, or empty it"
    if _LOST_LETTERS.search(cell):
        return f"{cell!r} has lost letters; enter them again, and save the file as CSV UTF-8"
    if _CONTROL.search(cell):
        return f"{cell!r} holds a control character; remove it, or see that 'encoding' is right"
    return None


def _short_ids(rows: Sequence[Row], use: Use) -> Iterator[Finding]:
    """A spreadsheet that takes ids for numbers drops their leading zeros, and leaves none in the column."""
    ids = [row for row in rows if row.cells[use.column].isdecimal()]
    if not ids or any(row.cells[use.column].startswith("0") for row in ids):
        return
    ((usual, _),) = Counter(len(row.cells[use.column]) for row in ids).most_common(1)
    for row in ids if usual >= _SHORTEST_ID else ():
        if len(cell := row.cells[use.column]) < usual:
            message = f"{cell!r} is shorter than the usual {usual} digits; see whether a spreadsheet dropped its zeros"
            yield Finding(row, use, message, is_warning=True)


def _unreadable_numbers(rows: Sequence[Row], use: Use) -> Iterator[Finding]:
    for row in rows:
        if _GROUPED.fullmatch(cell := row.cells[use.column]):
            yield Finding(row, use, f"{cell!r} has marks between its thousands; format the column without them")
        elif use.path[-1] == "formula" and re.fullmatch(r"[-+]?\d+,\d+", cell):
            yield Finding(row, use, f"in a formula a comma parts two values; write {cell.replace(',', '.')}")


def _doubtful_marks(rows: Sequence[Row], use: Use, stated: str | None, separator: str) -> Iterator[Finding]:
    """1.650 is a fraction only where the point is known to be the decimal mark, and likewise 1,650."""
    cells = [row.cells[use.column] for row in rows]
    shown = {found[1] for cell in cells if (found := _FRACTION.match(cell)) and not _MAY_BE_THOUSANDS.match(cell)}
    known = {stated} if stated else shown or {_USUAL_MARK.get(separator)}
    for row, cell in zip(rows, cells, strict=True):
        if (found := _MAY_BE_THOUSANDS.match(cell)) and known != {found[1]}:
            whole = found[0].replace(found[1], "")
            word = "point" if found[1] == "." else "comma"
            cure = f"write {whole} or, if it is a fraction, give the list 'decimal: {word}'"
            yield Finding(row, use, f"{cell!r} may be a fraction or {whole}; {cure}")


def _percentages(rows: Sequence[Row], use: Use) -> Iterator[Finding]:
    """A workbook stores the cell that it shows as 20 % as 0.2."""
    for row in rows if use.following.lstrip().startswith("%") else ():
        if re.fullmatch(r"0\.\d+", cell := row.cells[use.column]):
            doubt = f"{cell!r} may be {cell} % or, in a cell formatted as a percentage, {float(cell) * 100:g} %"
            yield Finding(row, use, f"{doubt}; save the sheet as CSV")
