"""`make catalogues`: find every message in the source, and bring the catalogues up to date with them."""

import ast
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from string import Formatter

from babel.messages import Catalog
from babel.messages.pofile import write_po

from ...calc.design.tables import TABLES
from ...calc.messages import Message
from ...calc.meters.devices import DEVICES
from ...calc.states import Cause, CircuitCause, Quality, State
from ...config.catalogues import languages
from ...config.plant import findings
from ...config.services.alarms import VALUES
from ..errors import Failure
from . import alarms, events, page
from .catalogue import Key, key_of, path_of, read_catalogue

Entry = tuple[str, str]
"""A context or code, and the English."""

_ROOT = Path(__file__).resolve().parents[2]
_FOLDERS = ("calc", "config", "drivers", "daemon")
_TAKE_A_PHRASE = ("words", "say", "phrases")
_PAGE_PHRASE = re.compile(r'\bt\(\s*"([^"]+)"')
_FORMS = {
    "format.date": r"(?=.*yyyy)(?=.*mm)(?=.*dd)(yyyy|mm|dd|[^A-Za-z])+",
    "format.month": r"(?=.*yyyy)(?=.*mm)(yyyy|mm|[^A-Za-z])+",
    "format.locale": r"[a-z]{2,3}(-[A-Za-z0-9]{2,8})*",
    "format.decimal_mark": r"[^\w\s]",
}
_MOST_LISTED = 20


def source_messages() -> dict[Key, str]:
    """The English of everything that can be translated."""
    found: dict[Key, str] = {}
    for context, english in (*_in_python(), *_in_tables(), *_on_page()):
        if english and found.setdefault(Key.of(context, english), english) != english:
            raise ValueError(f"the code {context} stands for two messages")
    return found


def _in_python() -> Iterator[Entry]:
    for path in sorted(path for folder in _FOLDERS for path in (_ROOT / folder).rglob("*.py")):
        # The commands' own `say` prints English.
        names = {"phrases"} if path.parent.name == "cli" else _TAKE_A_PHRASE
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(call, ast.Call) or not call.args:
                continue
            name = getattr(call.func, "id", None) or getattr(call.func, "attr", None)
            if name in names:
                yield from (("", phrase) for phrase in _literals(call.args[0]) if not re.fullmatch(r"{[^{]*}", phrase))
            elif name == "Message":
                yield from zip(_literals(call.args[0]), _literals(call.args[1]), strict=False)


def _literals(node: ast.expr) -> Iterator[str]:
    """The strings of a literal, of a choice between literals, or of a table without its keys."""
    match node:
        case ast.Constant(value=str(text)):
            yield text
        case ast.IfExp(body=first, orelse=second):
            yield from (*_literals(first), *_literals(second))
        case ast.Starred(value=inner):
            yield from _literals(inner)
        case ast.Dict(values=parts) | ast.Tuple(elts=parts) | ast.List(elts=parts):
            for part in parts:
                yield from _literals(part)


def _in_tables() -> Iterator[Entry]:
    yield from ((f"event.{wording}", template) for wording, template in events.TEMPLATES.items())
    yield "event.last_of_many", events.LAST_OF_MANY
    yield from ((f"alarm.{wording}", template) for wording, template in (alarms.TEMPLATES | alarms.CHANGES).items())
    texts = (
        *(member.text for members in (State, Quality, Cause, CircuitCause) for member in members),
        *map(alarms.watched_value, VALUES),
        *(text for wording in findings.WORDINGS.values() for text in wording),
        *(device.title for device in DEVICES.values()),
        *(table.source for table in TABLES.values()),
    )
    yield from ((text.code if isinstance(text, Message) else "", text) for text in texts)


def _on_page() -> Iterator[Entry]:
    scripts = sorted((_ROOT / "daemon/web/static").glob("*.js"))
    asked = [key for path in scripts for key in _PAGE_PHRASE.findall(path.read_text(encoding="utf-8"))]
    yield from ((page.CONTEXT, key) for key in (*asked, *page.INDIRECT) if key not in page.KEYED)
    yield from ((f"{page.CONTEXT}.{key}", english) for key, english in page.KEYED.items())


def update(path: Path, messages: Mapping[Key, str]) -> None:
    """Rewrite a catalogue to hold these messages. One with a code keeps its translation, whatever its English."""
    catalogue = read_catalogue(path) if path.exists() else _new_catalogue(path.stem)
    known = {key_of(entry): entry for entry in catalogue if entry.id}
    for earlier in known.values():
        catalogue.delete(str(earlier.id), earlier.context)
    # The order owes nothing to where a message stands in the source, so that moving code leaves the file alone.
    for key, english in sorted(messages.items()):
        entry = catalogue.add(str.__str__(english), "", context=key.context or None)
        entry.flags.clear()  # Babel would take the blanks for those of Python's own formats
        if kept := known.get(key):
            entry.string = kept.string
            entry.user_comments = kept.user_comments
            entry.flags |= kept.flags & {"fuzzy"}
    with path.open("wb") as file:
        write_po(file, catalogue, width=120)


def _new_catalogue(language: str) -> Catalog:
    return Catalog(
        language,
        header_comment="# The words of heatledger.",
        project="heatledger",
        version="1",
        fuzzy=False,
        msgid_bugs_address="none",
        last_translator="none",
        language_team="none",
    )


def faults(path: Path, messages: Mapping[Key, str]) -> Iterator[str]:
    """Each message that a catalogue lacks, or has with other blanks or in a form that would not work."""
    known = {key_of(entry): str(entry.string) for entry in read_catalogue(path) if not entry.fuzzy}
    for key, english in messages.items():
        if not known.get(key):
            yield f"not translated: {key.context} {english!r}"
        elif _blanks(known[key]) != _blanks(english):
            yield f"other blanks: {key.context} {english!r}"
        elif key.context in _FORMS and not re.fullmatch(_FORMS[key.context], known[key]):
            yield f"not of the form of {english!r}: {key.context}"


def _blanks(template: str) -> set[tuple[str, str | None]] | None:
    try:
        return {(name, spec) for _, name, spec, _ in Formatter().parse(template) if name is not None}
    except ValueError:
        return None


def main(new_languages: list[str]) -> None:
    messages = source_messages()
    for language in dict.fromkeys([*languages()[1:], *new_languages]):
        path = path_of(language)
        update(path, messages)
        # A wrong entry matters more than an empty one, and must not be lost among hundreds of those.
        found = sorted(faults(path, messages), key=lambda fault: fault.startswith("not translated"))
        more = [f"and {len(found) - _MOST_LISTED} more"] if len(found) > _MOST_LISTED else []
        summary = f"{path.resolve()}: {len(messages)} messages, {len(found)} to do"
        print(summary, *found[:_MOST_LISTED], *more, sep="\n  ")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except Failure as failure:
        sys.exit(str(failure))
