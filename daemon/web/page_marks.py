"""Which alarm the page marks each circuit, node, free signal and device with."""

from collections import defaultdict
from collections.abc import Sequence

from ...config.site import Site
from ..alarms.alarm import Standing
from ..ledger.alarm_names import section_of
from ..ledger.names import Owner
from ..reports.event_search import Concern, alarm_concerns
from ..reports.subjects import Subject


class Marks:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._bearers: dict[Concern, list[Owner]] | None = None

    def of(self, standings: Sequence[Standing]) -> dict[str, dict[str, str]]:
        """By section and name: the priority of the most urgent active alarm, or "shelved" if all of them are.

        `standings` are in the order of their priority.
        """
        marks: dict[str, dict[str, str]] = {"circuits": {}, "nodes": {}, "signals": {}, "devices": {}}
        active = (standing for standing in standings if standing.active)
        shelved = {standing.alarm.name for standing in standings if standing.shelved_until is not None}

        def is_shelved(standing: Standing) -> bool:
            return standing.alarm.name in shelved or standing.suppressed_by in shelved

        for standing in sorted(active, key=is_shelved):
            mark = "shelved" if is_shelved(standing) else standing.priority
            section = section_of(standing.alarm.details)
            subject = standing.alarm.subject
            if section:
                marks[section].setdefault(subject, mark)
            for owner in self._borne_by(Concern(f"alarm of {section}", subject)):
                marks[owner.section].setdefault(owner.name, mark)
        return marks

    def _borne_by(self, concern: Concern) -> list[Owner]:
        """The circuits and nodes on which an alarm bears. They are worked out only once there is an alarm."""
        if self._bearers is None:
            owners = [Owner("circuits", name) for name in self._site.circuits]
            owners += [Owner("nodes", name) for name in self._site.nodes]
            self._bearers = defaultdict(list)
            for owner in owners:
                for own in alarm_concerns(Subject(owner, self._site)):
                    self._bearers[own].append(owner)
        return self._bearers.get(concern, [])
