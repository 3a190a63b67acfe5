"""Asking the running daemon to reload or to stop, through files in its ledger's folder.

That works alike on every system and needs no port, and only those who may write to the folder can ask.
A command makes the empty file `request.TOKEN.ACTION`. The daemon removes it, does the work, and answers with the
file `answer.TOKEN.OUTCOME`. The outcome is in the name because a full disk may take no text.
"""

import os
import time
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from ..errors import BadInput, Failure
from .file import FILE_NAME
from .lock import LOCK_NAME, daemon_is_running

_LOOK_EVERY_S = 0.05


class Action(StrEnum):
    RELOAD = "reload"
    STOP = "stop"


class Outcome(StrEnum):
    DONE = "done"
    FAILED = "failed"


class NoDaemon(Failure):
    """No daemon runs on the ledger."""


class Request(NamedTuple):
    folder: Path
    token: str
    action: Action

    @property
    def path(self) -> Path:
        return self.folder / f"request.{self.token}.{self.action}"

    def answer_path(self, outcome: str) -> Path:
        return self.folder / f"answer.{self.token}.{outcome}"

    def answer(self, outcome: Outcome, text: str) -> None:
        """Metering goes on, whether or not the answer can be given."""
        draft = self.answer_path("part")
        with suppress(OSError):
            draft.write_bytes(text.encode(errors="replace"))
        with suppress(OSError):
            draft.replace(self.answer_path(outcome))


def discard_leftovers(folder: Path) -> None:
    """A request that was meant for an earlier daemon must not stop this one."""
    for path in (*folder.glob("request.*.*"), *folder.glob("answer.*.*")):
        _, token, ending = path.name.split(".", 2)
        if token.isdecimal() and ending in (*Action, *Outcome, "part"):
            with suppress(OSError):
                path.unlink()


def take_requests(folder: Path) -> list[Request]:
    """Each is given out once. One that cannot be removed now is left for the next look."""
    taken = []
    with suppress(OSError):
        for name in os.listdir(folder):
            match name.split("."):
                case "request", token, action if token.isdecimal() and action in tuple(Action):
                    request = Request(folder, token, Action(action))
                    with suppress(OSError):
                        request.path.unlink()
                        taken.append(request)
    return taken


def ask(folder: Path, action: Action, patience: float) -> str:
    """The daemon's answer. After a stop, the ledger is free as well. Raises Failure."""
    if not _is_running(folder):
        raise NoDaemon(f"no daemon is running on {folder}")
    deadline = time.monotonic() + patience
    request = Request(folder, f"{time.time_ns()}{os.getpid()}", action)
    try:
        request.path.touch()
        text = _wait_for_answer(request, deadline)
    except OSError as error:
        cure = "run this as the daemon's user, and check the disk's free space"
        raise Failure(f"the daemon cannot be asked through {folder}: {error.strerror}; {cure}") from None
    finally:
        with suppress(OSError):
            request.path.unlink()
    while action is Action.STOP and daemon_is_running(folder) and time.monotonic() < deadline:
        time.sleep(_LOOK_EVERY_S)
    return text


def _is_running(folder: Path) -> bool:
    """A mistyped folder is neither made nor written to."""
    if not any(os.path.exists(folder / name) for name in (FILE_NAME, LOCK_NAME)):
        raise BadInput(f"there is no ledger in {folder} that this user can see; check --data")
    return daemon_is_running(folder)


def _wait_for_answer(request: Request, deadline: float) -> str:
    while True:
        # Asked first, because a daemon may answer and then end at once.
        is_running = daemon_is_running(request.folder)
        if (text := _read_answer(request)) is not None:
            return text
        if not is_running:
            raise Failure("the daemon ended without an answer; its log may say why")
        if time.monotonic() > deadline:
            raise Failure(_why_no_answer(request))
        time.sleep(_LOOK_EVERY_S)


def _read_answer(request: Request) -> str | None:
    for outcome in Outcome:
        if (path := request.answer_path(outcome)).exists():
            text = path.read_bytes().decode(errors="replace") or f"{request.action}: {outcome}; see the daemon's log"
            with suppress(OSError):
                path.unlink()
            if outcome is Outcome.FAILED:
                raise Failure(text)
            return text
    return None


def _why_no_answer(request: Request) -> str:
    if request.path.exists():
        return (
            f"nothing took the request to {request.action} in time, so it is withdrawn. The daemon may still be "
            f"starting or be of an older release, or another command is working on {request.folder}"
        )
    return f"the daemon has taken the request to {request.action}, but has not finished yet; its log will say the rest"
