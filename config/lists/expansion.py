"""Putting the rows of every list into the site file's data, as if they had been written there."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ..base import KeyPath, suggest
from ..document import MAX_VALUES, Document
from ..problems import Problem, SiteError
from .cells import findings
from .entry import Entry
from .section import SECTIONS, ListReader, MeterList, Table
from .template import Template, Use, columns_in, parts_of, writing_mistakes

_REFERENCES = {"device": "devices", "supply": "nodes", "return": "nodes"}


@dataclass
class Expanded:
    """What one list gave."""

    name: str
    file: str
    table: Table
    templates: Sequence[Template]
    entries: list[Entry] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def left_out(self) -> Counter[KeyPath]:
        """In how many rows empty cells left out each key of the templates."""
        return Counter((entry.template.section, *keys) for entry in self.entries for keys in entry.filled.left_out)


def expand(document: Document, lists: Mapping[str, MeterList], read: ListReader) -> list[Expanded]:
    """Adds the rows to `document.data`. Raises SiteError if they cannot all be added."""
    problems: list[Problem] = []
    expanded = []
    for name, meters in lists.items():
        try:
            expanded.append(_read(document, name, meters, read))
        except SiteError as error:
            problems += error.problems
    size = sum(len(one.table.rows) * template.size for one in expanded for template in one.templates)
    if size > MAX_VALUES:
        message = f"the rows would give {size:,} values, and a site may hold at most {MAX_VALUES:,}; part it in two"
        raise SiteError([document.problem(("lists",), message)])
    for section in SECTIONS:
        # A copy, since an alias may share the section with another key.
        if isinstance(written := document.data.get(section) or {}, dict):
            if any(getattr(meters, section) for meters in lists.values()):
                document.data[section] = dict(written)
        else:
            raise SiteError([document.problem((section,), "needs keys and values under it")])
    for one in expanded:
        problems += _cell_mistakes(document, one, lists[one.name])
        problems += _add_rows(document, one)
    if problems := problems or list(_unknown_names(document, expanded)):
        raise SiteError([*document.problems, *problems])
    return expanded


def _read(document: Document, name: str, meters: MeterList, read: ListReader) -> Expanded:
    written = {
        ("lists", name, section, own_name): body
        for section in SECTIONS
        for own_name, body in getattr(meters, section).items()
    }
    mistakes = [
        ((*path, *keys), text) for path, body in written.items() for keys, text in writing_mistakes(path[3], body)
    ]
    if not mistakes:
        fixed = (path for path in written if path[2] != "devices" and not columns_in(path[3]))
        mistakes = [(path, 'each row needs a name of its own; put a column in it, such as "{House}"') for path in fixed]
    if mistakes:
        raise SiteError(document.problem(*mistake) for mistake in mistakes)
    templates = [Template(path, body) for path, body in written.items()]
    columns = list(dict.fromkeys(use.column for template in templates for use in template.uses))
    if not columns:
        raise SiteError([document.problem(("lists", name), 'its templates name no column, such as "{House}"')])
    try:
        table = read(meters, columns)
    except OSError as error:
        message = f"{meters.file} cannot be read: {error.strerror}"
        raise SiteError([document.problem(("lists", name, "file"), message)]) from None
    return Expanded(name, str(meters.file), table, templates)


def _cell_mistakes(document: Document, one: Expanded, meters: MeterList) -> list[Problem]:
    """The warnings among them are kept in `one`."""
    uses: dict[str, dict[Use, Template]] = defaultdict(dict)
    for template in one.templates:
        for use in template.uses:
            uses[use.column].setdefault(use, template)
    mistakes: list[Problem] = []
    for column, templates in uses.items():
        for row, use, message, is_warning in findings(meters, one.table, list(templates)):
            entry = Entry(one.file, row.line, templates[use], templates[use].fill(row.cells))
            problem = entry.problem_in(document, use.path, (column,), message, is_warning)
            (one.warnings if is_warning else mistakes).append(problem)
    return mistakes


def _add_rows(document: Document, one: Expanded) -> Iterator[Problem]:
    for row in one.table.rows:
        for template in one.templates:
            filled = template.fill(row.cells)
            entry = Entry(one.file, row.line, template, filled)
            yield from (entry.problem_in(document, *mistake) for mistake in filled.mistakes)
            if not filled.name:
                continue
            section = document.data[template.section]
            path = (template.section, filled.name)
            if filled.name not in section:
                section[filled.name] = filled.data
                document.entries[path] = entry
                one.entries.append(entry)
            elif template.section != "devices" or section[filled.name] != filled.data:  # rows may share a gateway
                differently = ", with other keys" if template.section == "devices" else ""
                message = f"this name is given twice{differently}; the first is at {document.place_of(path)}"
                yield entry.problem_in(document, (), template.name_columns or columns_in(template.body), message)


def _unknown_names(document: Document, expanded: Sequence[Expanded]) -> Iterator[Problem]:
    """Validation finds these too, but would compare each of thousands of wrong names with thousands of right ones."""
    hints: dict[KeyPath, str] = {}
    for entry in (entry for one in expanded for entry in one.entries):
        for keys, name in parts_of(entry.filled.data):
            section = (
                _REFERENCES.get(str(keys[-1])) if keys and not {"where", "match", "inputs"}.intersection(keys) else None
            )
            if section and isinstance(name, str) and name not in (known := document.data.get(section) or {}):
                kind = (*entry.template.path, *keys)
                hint = "" if kind in hints else hints.setdefault(kind, f"; {suggest(name, known)}")
                path = (entry.template.section, entry.filled.name, *keys)
                yield document.problem(path, f"there is no {section[:-1]} {name!r}{hint}")
