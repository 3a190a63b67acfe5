"""Noticing what would make a plausible wrong total: rows of several meters, or a quality that nobody heeds."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from .header import Header, plain
from .model import Ints, TableError
from .selection import Labels, label_key

_METER = re.compile(
    r"(heat ?)?(meter|serial|device|sn|s/n|station|substation|building|house|customer|address|host|location|"
    r"zähler|serien|gerät|licznik|compteur|måler|mätare|лічильник|прилад|будинок|адреса|счетчик|счётчик|прибор)"
    r"[ .]*(id|no|nr|number|nummer|name|serial|serial number|№|#)?\.?"
)
_NOT_THE_METER = re.compile(r"station|building|house|customer|address|host|location|будинок|адреса")
_QUALITY = re.compile(r"quality|qualität|validity|status|якість|качество|статус")
_REMARK = re.compile(r"comment|note|remark|flag|error|alarm")
_BAD = re.compile(r"bad|uncertain|invalid|questionable|schlecht|ungültig|недостов|0x[48][0-9a-f]{7}$", re.IGNORECASE)
_OPC_GOOD = "192"
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+$")
_LEAST_TURNS = 6
_MOST_WATCHED = 6
_MOST_LABELS = 5000


def label_places(header: Header, taken: Collection[int]) -> list[int]:
    """The unused columns that might tell meters apart, the likeliest first."""
    named, others = [], []
    for place, name in enumerate(map(plain, header.names)):
        if place in taken or _QUALITY.search(name) or _REMARK.search(name):
            continue
        cells = [cell for cell in header.column(place) if cell]
        if not cells or any(_FRACTION.match(cell) for cell in cells):
            continue
        if _METER.fullmatch(name):
            named.append(place)
        elif 2 * len(set(cells)) <= len(cells):
            others.append(place)
    # InfluxDB numbers its tables, but the numbers change from one export to the next.
    others.sort(key=lambda place: header.names[place] == "table")
    return [*named, *others][:_MOST_WATCHED]


def unheeded_quality_places(header: Header, taken: Collection[int], signals: Collection[str]) -> list[int]:
    """The unused columns that tell the quality of a whole row, or of one of `signals`."""
    owners = {"", "data", "opc", "code", *map(plain, signals)}
    return [
        place
        for place, name in enumerate(map(plain, header.names))
        if place not in taken and _QUALITY.search(name) and _QUALITY.sub("", name).strip(" ./:-()") in owners
    ]


def _says_bad(text: str, is_opc: bool, has_good: bool) -> bool:
    """Classic OPC has codes under 192 for what is bad or uncertain. Beside `Good`, any other word is doubtful."""
    if has_good and text and not text.casefold().startswith(("good", "ok")):
        return True
    return bool(_BAD.match(text)) or (is_opc and text.isascii() and text.isdigit() and int(text) < int(_OPC_GOOD))


def refuse_bad_quality(path: Path, name: str, labels: Labels, rows: Ints, lines: Ints) -> None:
    is_opc = _OPC_GOOD in labels.texts
    has_good = any(text.casefold() == "good" for text in labels.texts)
    is_bad = np.array([_says_bad(text, is_opc, has_good) for text in labels.texts])[labels.codes[rows]]
    if is_bad.any():
        row = rows[is_bad.argmax()]
        raise TableError.at(
            path,
            lines[row],
            f"'{name}' says '{labels.texts[labels.codes[row]]}', but no signal heeds that column; give the signals "
            f'that it speaks of the key quality: {{column: "{name}", good: [{_OPC_GOOD if is_opc else "Good"}]}}, '
            "with all its words for good",
        )


class MeterWatch:
    """Follows one column through the rows that feed one signal, to see whether they are of several meters."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._is_named = bool(_METER.fullmatch(plain(name)))
        self._spans: dict[str, tuple[int, int]] = {}
        self._last: tuple[int, str] | None = None
        # From row to row: by whether the time falls, stays or rises, and by whether the label changes.
        self._moves = np.zeros((3, 2), np.int64)
        self._uneven_steps = 0

    def see(self, labels: Labels, rows: Ints, times: Ints) -> None:
        if not len(rows) or len(self._spans) > _MOST_LABELS:
            return
        codes = labels.codes[rows]
        changes = np.diff(codes) != 0
        self._moves += np.bincount(2 * (np.sign(np.diff(times)) + 1) + changes, minlength=6).reshape(3, 2)
        steps = np.abs(np.diff(times))
        self._uneven_steps += int((5 * np.abs(np.diff(steps)) > steps[1:]).sum())
        if self._last:
            self._moves[np.sign(times[0] - self._last[0]) + 1, int(labels.texts[codes[0]] != self._last[1])] += 1
        self._last = int(times[-1]), labels.texts[codes[-1]]
        order = np.argsort(codes, kind="stable")
        present, starts = np.unique(codes[order], return_index=True)
        firsts, lasts = (extreme.reduceat(times[order], starts).tolist() for extreme in (np.minimum, np.maximum))
        for code, first, last in zip(present.tolist(), firsts, lasts, strict=True):
            if text := labels.texts[code]:
                known = self._spans.get(text, (first, last))
                self._spans[text] = min(first, known[0]), max(last, known[1])

    def refuse_blend(self, path: Path) -> None:
        """One meter that follows another is an exchange. Two that cover the same time are a blend."""
        if not self._is_named and not self._explains_disorder() and not self._takes_turns():
            return
        for (one, span), (other, later) in pairwise(sorted(self._spans.items(), key=lambda item: item[1])):
            if later[0] < span[1] or (self._is_named and later == span):
                raise TableError(
                    f"{path} has rows of several meters for the same period: '{self._name}' is '{one}' in some and "
                    f"'{other}' in others; choose one with --where \"{self._name}={one}\", or give each signal a key "
                    f'such as where: {{"{self._name}": "{one}"}}'
                )

    def exchanges(self) -> list[int]:
        """When each meter but the first begins, if the column holds the meter's own number."""
        if not self._is_named or _NOT_THE_METER.search(plain(self._name)):
            return []
        starts: dict[str, int] = {}
        for label, (start, _) in sorted(self._spans.items(), key=lambda item: item[1]):
            starts.setdefault(label_key(label), start)
        return list(starts.values())[1:]

    def _explains_disorder(self) -> bool:
        """Whether the time repeats or turns back where the label changes, and hardly anywhere else."""
        falls, stays, rises = self._moves
        unchanged, changed = stays + min(falls, rises, key=sum)
        return bool(changed > 0 and changed >= unchanged and 3 * changed >= self._moves[:, 1].sum())

    def _takes_turns(self) -> bool:
        """Whether a few labels alternate at uneven steps, as do meters that are read one after another."""
        moves = int(self._moves.sum())
        is_alternating = self._moves[:, 1].sum() >= 0.8 * moves and 3 * len(self._spans) <= moves
        return bool(is_alternating and 2 * self._uneven_steps >= moves)


class FileTurns:
    """Notices two files that take turns in giving one signal, as the files of two meters do."""

    def __init__(self, width: int, files: int) -> None:
        self._last = np.full(width, -1)
        self._rows = np.zeros((width, files), np.int64)
        self._turns: Counter[tuple[int, int, int]] = Counter()

    def see(self, columns: Ints, files: Ints) -> None:
        """Take values in the order of time, without duplicates."""
        if self._rows.shape[1] == 1:
            return
        np.add.at(self._rows, (columns, files), 1)
        for column in np.unique(columns).tolist():
            own = np.append(self._last[column], files[columns == column])
            turns = np.flatnonzero((np.diff(own) != 0) & (own[:-1] >= 0))
            self._turns.update((column, min(pair), max(pair)) for pair in zip(own[turns], own[turns + 1], strict=True))
            self._last[column] = own[-1]

    def refuse_blend(self, paths: Sequence[Path], most_rows: float = 0) -> None:
        """Two files that have no more than `most_rows` together may be one series that was dealt out to both."""
        for (column, one, other), turns in self._turns.items():
            rows = self._rows[column, [one, other]]
            if turns >= max(_LEAST_TURNS, rows.min()) and rows.sum() > most_rows:
                raise TableError(
                    f"{paths[one]} and {paths[other]} give the same signal for the same period, at different times, "
                    "so they seem to be of two meters; replay one meter's files, or tell the signals' files apart "
                    "with the key 'file'"
                )
