"""The tokens that browsers hold, remembered across restarts.

Each is an empty file, whose name says all. So one can be withdrawn on a full disk, and is never half written. Neither
the token nor the password can be had from the name.
"""

import hashlib
import hmac
import logging
import os
import secrets
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .passwords import Password

log = logging.getLogger(__name__)

_DAY_S = 86_400
_UNUSED_FOR_S = 90 * _DAY_S
_MOST_OF_A_USER = 200


class _Entry(NamedTuple):
    user: str
    seal: str
    """Ties the token to the password that it was given for."""
    used: float


class Tokens:
    def __init__(self, folder: Path | None, users: Iterable[str]) -> None:
        self._folder = folder
        self._users = {_digest(name): name for name in users}
        self._entries: dict[str, _Entry] = {}
        self._on_disk: dict[str, float] = {}
        self._failing = False
        self.unsaved = False

    def issue(self, user: str, password: Password, suffix: str = "") -> str:
        own = sorted((entry.used, key) for key, entry in self._entries.items() if entry.user == user)
        for _, key in own[: 1 - _MOST_OF_A_USER]:
            del self._entries[key]
        token = secrets.token_hex(32) + suffix
        self._entries[_digest(token)] = _Entry(user, _seal(token, password), time.time())
        self.unsaved = True
        return token

    def user_of(self, token: str, passwords: Mapping[str, Password]) -> str | None:
        key = _digest(token)
        entry = self._entries.get(key)
        if entry is None or entry.user not in passwords:
            return None
        unused_s = time.time() - entry.used
        if unused_s > _UNUSED_FOR_S or entry.seal != _seal(token, passwords[entry.user]):
            self.withdraw(token)
            return None
        if unused_s > _DAY_S:
            self._entries[key] = entry._replace(used=time.time())
            self.unsaved = True
        return entry.user

    def withdraw(self, token: str) -> None:
        if self._entries.pop(_digest(token), None):
            self.unsaved = True

    def load(self) -> None:
        """The files of users who are gone are left for `save` to remove."""
        if self._folder is None:
            return
        with suppress(OSError):
            for file in self._folder.glob("*.*.*"):
                key, user, seal = file.name.split(".", 2)
                self._on_disk[file.name] = used = file.stat().st_mtime
                if user in self._users:
                    self._entries[key] = _Entry(self._users[user], seal, used)
        self.unsaved = len(self._on_disk) != len(self._entries)

    def save(self) -> None:
        """For one thread at a time. What cannot be saved holds in memory, and is tried again at the next call."""
        if self._folder is None or not self.unsaved:
            return
        self.unsaved = False
        entries = self._entries.copy()
        wanted = {f"{key}.{_digest(entry.user)}.{entry.seal}": entry.used for key, entry in entries.items()}
        try:
            self._write(self._folder, wanted)
        except OSError as error:
            if not self._failing:
                log.warning("%s cannot be written: %s; a restart may undo logins", self._folder, error.strerror)
            self._failing = self.unsaved = True
        else:
            self._failing = False

    def _write(self, folder: Path, wanted: dict[str, float]) -> None:
        for name in self._on_disk.keys() - wanted.keys():
            (folder / name).unlink(missing_ok=True)
            del self._on_disk[name]
        for name, used in wanted.items():
            if self._on_disk.get(name) != used:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                (folder / name).touch()
                self._on_disk[name] = used
                os.utime(folder / name, (used, used))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:32]


def _seal(token: str, password: Password) -> str:
    return hmac.new(token.encode(errors="replace"), password.kept, "sha256").hexdigest()[:32]
