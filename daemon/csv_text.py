"""Text in CSV files, which spreadsheets will open."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(text: str) -> str:
    """A spreadsheet would run `=cmd()`; after an apostrophe it shows it."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")) else text
