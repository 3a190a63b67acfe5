"""One site's alarms as last heard, and whether the fleet's login may handle them."""

import time
from contextlib import suppress
from typing import Any

from .answers import AlarmList, Live, Session, checked
from .link import PAUSES_AFTER_REFUSAL, Answer, Link, Trouble

_LANGUAGE_KEPT_S = 120.0
_ROLE_KEPT_S = 30.0


class AlarmFeed:
    def __init__(self, link: Link, language: str) -> None:
        self.has_route = True
        """A site of an early version has no route `alarms`, and lists its alarms only in `live`."""
        self.may_act = False
        self._link = link
        self._language = language
        self._alarms: list[dict[str, Any]] = []
        self._answer: Answer | None = None
        self._asked = 0
        self._kept = 0
        self._role_due = 0.0
        self._little_of_live: dict[str, str] = {}
        self._wanted_until: dict[str, float] = {}
        self._texts: dict[str, dict[tuple[str, str], str]] = {}
        """By language, and then by an alarm's name and time."""

    def alarms(self, language: str) -> list[dict[str, Any]]:
        """In another language than the fleet's, the texts follow with the next question to the site."""
        if language == self._language:
            return self._alarms
        self._wanted_until[language] = time.monotonic() + _LANGUAGE_KEPT_S
        texts = self._texts.get(language, {})
        return [alarm | {"text": texts.get(_key(alarm), alarm["text"])} for alarm in self._alarms]

    async def refresh(self) -> int:
        """Returns the bytes that it took. Raises Trouble."""
        try:
            size = await self.read_alarms()
            await self._read_role()
            await self._read_texts()
        except Trouble:
            self._role_due = 0.0  # it may come back with other users
            raise
        return size

    async def read_alarms(self) -> int:
        self._asked += 1
        turn = self._asked
        answer = await self._ask(self._language)
        # An answer from before an act may arrive after the one that shows it.
        if turn > self._kept:
            if answer != self._answer:
                self._alarms = self._listed(answer)
                self._answer = answer
            self._kept = turn
        return len(answer.body)

    async def _read_role(self) -> None:
        if not self.has_route or not self._link.has_login:
            self.may_act = False
        elif time.monotonic() >= self._role_due:
            role = checked(await self._link.get("api/v1/session"), Session).role
            self.may_act = role == "operator"
            # A public site lets us read with a wrong password, but counts it here.
            self._role_due = time.monotonic() + (_ROLE_KEPT_S if role else PAUSES_AFTER_REFUSAL[-1])

    async def _read_texts(self) -> None:
        for language, until in list(self._wanted_until.items()):
            known = self._texts.get(language, {})
            if time.monotonic() < until and any(_key(alarm) not in known for alarm in self._alarms):
                with suppress(Trouble):
                    listed = self._listed(await self._ask(language))
                    self._texts[language] = {_key(alarm): alarm["text"] for alarm in listed}

    async def _ask(self, language: str) -> Answer:
        answer = await self._get("api/v1/alarms", language=language)
        if answer.status in (200, 404):
            self.has_route = answer.status == 200
        if answer.status == 404:
            return await self._get("api/v1/live", language=language, **self._little_of_live)
        return answer

    async def _get(self, path: str, **query: str) -> Answer:
        """A site may lack the language, or no longer have the node."""
        answer = await self._link.get(path, **query)
        if answer.status == 400 and len(query) > 1:
            answer = await self._link.get(path, language=query["language"])
        if answer.status == 400:
            answer = await self._link.get(path)
        return answer

    def _listed(self, answer: Answer) -> list[dict[str, Any]]:
        if self.has_route:
            return [alarm.model_dump() for alarm in checked(answer, AlarmList).alarms]
        live = checked(answer, Live)
        # Asked for one node, `live` is small, and still has all alarms.
        self._little_of_live = {"node": next(iter(live.nodes))} if live.nodes else {}
        if not live.nodes and live.circuits:
            self._little_of_live = {"circuit": next(iter(live.circuits))}
        return [alarm.model_dump() for alarm in live.alarms]


def _key(alarm: dict[str, Any]) -> tuple[str, str]:
    return alarm["name"], alarm["since"]
