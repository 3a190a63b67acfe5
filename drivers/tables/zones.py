"""The zone of a file's times: from --timezone, from what the file says, or else the site's."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pyarrow.compute as pc

from .cells import Cells, matches
from .clock import offset_ms
from .header import Header, plain
from .model import Ints, TableError, TableOptions
from .stamp_parts import DAY, HOUR, Stamps

# Hours east of UTC. Names with several meanings, such as CST, IST and BST, are known only from the site's own zone.
_ABBREVIATIONS = {
    **{"wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "oez": 2, "oesz": 3},
    **{"msk": 3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pdt": -7, "akst": -9, "akdt": -8, "jst": 9, "kst": 9},
}
_SEVERAL_MEANINGS = {"cst", "cdt", "ist", "bst", "pst", "ast"}
# People write these for the local time of summer too.
_SEASONAL = {"wet": "Europe/Lisbon", "cet": "Europe/Berlin", "mez": "Europe/Berlin", "eet": "Europe/Helsinki"}
_OFFSET = r"([-+−]) ?(\d\d?)(?::?([0-5]\d))?"
_UTC = rf"(?<![a-z])(?:utc|gmt|zulu)(?![a-z])(?: ?{_OFFSET})?"
_ZONE_NAME = r"[a-z]+/[a-z_-]+(?:/[a-z_-]+)?"
_ABOUT_TIME = r"time|zone|zeit|\btz\b|offset|час|врем|пояс"
_ZONE_COLUMNS = {"timezone", "time zone", "tz", "zeitzone", "utc offset", "часовий пояс"}
_TIME = r"\d:\d\d"


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _named(name: str) -> tzinfo | None:
    return ZoneInfo(_zone_names()[name]) if name in _zone_names() else None


def _fixed(match: re.Match[str]) -> tzinfo | None:
    sign, hours, minutes = match.groups("0")
    offset = timedelta(hours=int(hours), minutes=int(minutes))
    return timezone(offset if sign == "+" else -offset) if offset <= timedelta(hours=14) else None


def _from_flag(text: str) -> tzinfo:
    name = text.strip().lower()
    match = re.fullmatch(_UTC, name) or re.fullmatch(_OFFSET, name)
    if zone := _fixed(match) if match else _named(name):
        return zone
    raise TableError(f"--timezone is a zone's name such as Europe/Kyiv, UTC, or an offset such as +02:00, not {text!r}")


def _offsets(zone: tzinfo, days: Ints) -> Ints:
    """The zone's offset before and after each day: [2, days]."""
    return np.array([[offset_ms(zone, day * 86_400) for day in (days + side).tolist()] for side in (-1, 2)], np.int64)


class _Claim(NamedTuple):
    """Something that the file says about its zone. One that is not `plain` is only checked against the zone in use."""

    line: int
    text: str
    zone: tzinfo | None
    plain: bool


class FileZone:
    def __init__(self, path: Path, header: Header, places: Sequence[int], options: TableOptions) -> None:
        self._path = path
        self._given = options.timezone is not None
        self._site = options.zone
        self._days: set[int] = set()
        self._claims: list[_Claim] = []
        self._source: str | None = None
        self.zone: tzinfo = options.zone
        if options.timezone is not None:
            self.zone = _from_flag(options.timezone)
            self._source = "from --timezone"
            return
        self._claims = list(self._claims_in(header, places))
        for claim in self._claims:
            if claim.plain and claim.zone:
                self.zone = claim.zone
                self._source = f"as line {claim.line} says"
                # Notes may be about something else, such as when the file was made.
                self._claims = [other for other in self._claims if other.plain and claim.line != header.line]
                break

    @property
    def told(self) -> str | None:
        return f"{self.zone}, {self._source}" if self._source and self._days else None

    def apply_names(self, stamps: Stamps, names: Cells, lines: Ints) -> None:
        """Turn the times that are followed by an abbreviation into UTC."""
        for name in filter(None, pc.unique(names).to_pylist()):
            rows = np.flatnonzero(stamps.valid & pc.equal(names, name).to_numpy(zero_copy_only=False))
            if not len(rows) or str(self.zone).lower() == name:
                continue
            east = self._east_ms(name)
            if self._given and east is not None and east in self._own(self.zone).values():
                continue  # The flag's clock is the one that the name stands for, in summer too.
            if east is None:
                if not (name in _SEVERAL_MEANINGS or _named(name)):
                    stamps.valid[rows] = False
                elif not self._given:
                    raise self._unclear(int(lines[rows[0]]), f"'{name.upper()}' does not fit {self.zone}")
                continue
            seasonal = ZoneInfo(_SEASONAL[name]) if name in _SEASONAL else None
            if seasonal := self._site if name in self._own(self._site) else seasonal:
                days, each = np.unique(stamps.ms[rows] // DAY, return_inverse=True)
                in_season = (_offsets(seasonal, days) == east).any(axis=0)[each]
                if not in_season.all():
                    if self._given:
                        continue
                    line = int(lines[rows[in_season.argmin()]])
                    raise self._unclear(line, f"{seasonal} is not on {name.upper()} at this time of the year")
            stamps.ms[rows] -= east
            stamps.absolute[rows] = True

    def check_notes(self, stamps: Stamps, cells: Cells, lines: Ints) -> None:
        """Refuse local times if the file speaks, above, among or below them, of a zone that is not the one in use."""
        days = stamps.ms[stamps.valid & ~stamps.absolute] // DAY
        self._days.update(days[np.diff(days, prepend=0) != 0].tolist())
        if self._given:
            return
        if len(rows := np.flatnonzero(~stamps.valid)):
            for row in rows[matches(cells.take(rows), f"(?i)utc|gmt|{_ABOUT_TIME}")].tolist():
                claim = self._claim(int(lines[row]), cells[row].as_py())
                if claim and all(claim.text != other.text for other in self._claims) and len(self._claims) < 20:
                    self._claims.append(claim)
        for claim in self._claims:
            if self._days and claim.zone != self.zone and not self._agrees(claim.zone):
                raise self._unclear(claim.line, f"the file says '{claim.text[:80]}', which does not fit {self.zone}")

    def _agrees(self, zone: tzinfo | None) -> bool:
        days = np.array(sorted(self._days))
        return zone is not None and bool((_offsets(zone, days) == _offsets(self.zone, days)).all())

    def _unclear(self, line: int, cause: str) -> TableError:
        cure = f"say which clock the times follow, such as --timezone {self._site}, --timezone UTC or --timezone +02:00"
        return TableError.at(self._path, line, f"{cause}; {cure}")

    @staticmethod
    def _own(zone: tzinfo) -> dict[str, int]:
        """The abbreviations of a zone, with their offsets."""
        times = [datetime(2025, month, 15, tzinfo=UTC).astimezone(zone) for month in (1, 7)]
        return {(time.tzname() or "").lower(): offset_ms(zone, int(time.timestamp())) for time in times}

    def _east_ms(self, name: str) -> int | None:
        known = {word: hours * HOUR for word, hours in _ABBREVIATIONS.items()}
        return (known | self._own(self._site) | self._own(self.zone)).get(name)

    def _claims_in(self, header: Header, places: Sequence[int]) -> Iterator[_Claim]:
        claims = [self._claim(header.line, header.names[place], about_time=True) for place in places]
        for place in places:
            for line, cell in enumerate(header.column(place)[:3], header.line + 1):
                if not re.search(r"\d[-./ ]\d|\d{4}|^\d", cell) or re.search(_ZONE_NAME, cell.lower()):
                    named = re.search(rf"{_TIME}[\d:.]*(?: [AP]M)? [(\[]?([A-Za-z]+/[\w/-]+)", cell)
                    claims.append(self._claim(line, named[1] if named else cell, about_time=True))
        for place, name in enumerate(header.names):
            if plain(name) in _ZONE_COLUMNS and len(said := set(filter(None, header.column(place)))) == 1:
                claims.append(self._claim(header.line + 1, said.pop(), about_time=True))
        claims += [self._claim(line, " ".join(filter(None, cells))) for line, cells in header.above]
        return filter(None, claims)

    def _claim(self, line: int, text: str, about_time: bool = False) -> _Claim | None:
        text = text.strip()
        lower = text.lower()
        about_time = about_time or bool(re.search(_ABOUT_TIME, lower))
        # A note with figures of its own may give the time of the export.
        alone = about_time and not re.search(rf"{_TIME}|\blocal\b|\bnot\b", re.sub(_OFFSET, "", lower))
        for name in re.findall(_ZONE_NAME, lower):
            if zone := _named(name):
                return _Claim(line, text, zone, alone)
        if match := re.search(_UTC, lower) or (about_time and re.search(r"(?<![\w:])([-+])(\d\d):(\d\d)", lower)):
            # Windows writes "(UTC+02:00) Helsinki, Kyiv" for a zone that has summer time.
            return _Claim(line, text, _fixed(match), alone and not re.match(r"\) *\w", lower[match.end() :]))
        words = [word.lower() for word in re.findall(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", text) if about_time]
        words = [word for word in words if word in _SEVERAL_MEANINGS or self._east_ms(word) is not None]
        if not words:
            return None
        if len(words) > 1 and words[0] in _SEASONAL:
            return _Claim(line, text, ZoneInfo(_SEASONAL[words[0]]), alone)
        if len(words) > 1 and set(words) == self._own(self._site).keys():
            return None
        east = self._east_ms(words[0])
        return _Claim(line, text, None if east is None else timezone(timedelta(milliseconds=east)), plain=False)
