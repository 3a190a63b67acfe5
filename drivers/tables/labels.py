"""The words that mark a row of totals."""

import re

_LABEL = re.compile(
    r"(?<![^\W\d])((sub-?)?tota(l|ls|le|al)|sum|sum+[ae]|average|avg|mean|min(imum)?|max(imum)?"
    r"|\w*summe|(ins)?gesamt|\w*mittel(wert)?|durchschnitt|moyenne|razem|ogółem|średni\w|celkem|spolu|összesen"
    r"|yhteensä|keskiarvo|i alt|totalt|medel|kokku|kopā|iš viso"
    r"|итог\w*|всего|сумма|средн\w+|за сутки|за месяц|разом|[ву]сього|підсум\w+|сума|середн\w+|за добу|за місяць"
    r"|[σ∑])(?![^\W\d])",
    re.IGNORECASE,
)


def names_total(text: str) -> bool:
    # Where the wanted columns have plain names, nothing has shown the file's code page, and it was read as Latin-1.
    written = text.encode("cp1252", "ignore")
    readings = [text, *(written.decode(page, "replace") for page in ("cp1251", "cp1250", "cp1257", "cp866"))]
    return any(map(_LABEL.search, readings))


def is_total_label(text: str) -> bool:
    """Whether a cell is such a word by itself, as in `Total`, `Grand total:` or `Total: 12 meters`, and not a name."""
    label = re.split(r"[:(\d]", text.lower().removeprefix("grand "))[0]
    return _LABEL.fullmatch(label.strip(" .*-=")) is not None
