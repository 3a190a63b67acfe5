"""What each list gave, for its author to compare with what was meant."""

from collections import Counter
from collections.abc import Iterator, Sequence

from ..outline import counted
from ..problems import dotted, lines_text
from .expansion import Expanded


def summary(lists: Sequence[Expanded]) -> Iterator[str]:
    if lists:
        yield counted(len(lists), "list")
    for one in lists:
        sections = Counter(entry.template.section for entry in one.entries)
        given = ", ".join(counted(number, section.removesuffix("s")) for section, number in sections.items())
        yield f"  {one.name}  {counted(len(one.table.rows), 'row')} of {one.file} gave {given or 'nothing new'}"
        for what, lines in one.table.passed_over.items():
            yield f"    passed over as {what}: {lines_text(lines)}"
        for (section, *keys), number in one.left_out().items():
            owners = counted(number, str(section).removesuffix("s"))
            yield f"    empty cells leave out {dotted(tuple(keys))} in {owners}"
