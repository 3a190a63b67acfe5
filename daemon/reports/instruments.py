"""The instruments that metered a period, as the site files of that time describe them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from ...config.plant.signal import Signal
from ...config.site import Site
from ...config.units import NUMBER
from ..calendar import Calendar
from .subjects import Subject
from .terms import Past


@dataclass
class _Service:
    """One instrument's time at a signal. An end is None unless it lies within the period."""

    start: int | None = None
    stop: int | None = None
    descriptions: list[Signal] = field(default_factory=list)
    """Oldest first."""

    def latest(self, key: str) -> str | None:
        return next(filter(None, (getattr(one, key) for one in reversed(self.descriptions))), None)

    def is_replaced_by(self, signal: Signal) -> bool:
        """A serial number that is only filled in, or left out, does not make a new instrument."""
        known = self.latest("serial_number")
        return bool(known and signal.serial_number and signal.serial_number != known)

    def verification(self, last_day: date) -> Signal:
        """The last that took place by a day, whenever it was entered; or else the first that is known."""
        dated = [one for one in self.descriptions if one.verified or one.verification_due]
        in_time = [one for one in dated if not one.verified or one.verified <= last_day]
        return in_time[-1] if in_time else (dated or self.descriptions)[0]


def instruments_of(subject: Subject, past: Past, calendar: Calendar) -> list[dict[str, Any]]:
    """Those of which a make, a number or a date is known, with the keys of the JSON report."""
    found = []
    for name, services in _services(subject, past).items():
        for service in services:
            verification = service.verification(calendar.local((service.stop or past.stop) - 1).date())
            facts = {
                "instrument": service.latest("instrument"),
                "serial_number": service.latest("serial_number"),
                "verified": verification.verified and verification.verified.isoformat(),
                "verification_due": verification.verification_due and verification.verification_due.isoformat(),
            }
            ends = {"from": service.start, "until": service.stop}
            if any(facts.values()):
                found.append({"signal": name, **facts, **{key: end and calendar.iso(end) for key, end in ends.items()}})
    return found


def constants_of(subject: Subject, past: Past) -> list[dict[str, str]]:
    """The signals that were not measured but agreed, with each value that they had."""
    described = [signals for _, site in past.metering if (signals := _signals(subject, site))] or [subject.signals]
    values = (
        (name, f"{signal.value} {signal.unit}" if signal.unit and re.fullmatch(NUMBER, signal.value) else signal.value)
        for signals in described
        for name, signal in signals.items()
        if signal.value is not None
    )
    return [{"signal": name, "value": str(value)} for name, value in dict.fromkeys(values)]


def _services(subject: Subject, past: Past) -> dict[str, list[_Service]]:
    by_signal: dict[str, list[_Service]] = defaultdict(list)
    described = [(time, signals) for time, site in past.metering if (signals := _signals(subject, site))]
    for place, (time, signals) in enumerate(described or [(past.start, subject.signals)]):
        for name, services in by_signal.items():
            if name not in signals and services[-1].stop is None:
                services[-1].stop = time
        for name, signal in signals.items():
            services = by_signal[name]
            if not services:
                services.append(_Service(time if place else None))
            elif services[-1].is_replaced_by(signal):
                services[-1].stop = services[-1].stop or time
                services.append(_Service(time))
            services[-1].stop = None
            services[-1].descriptions.append(signal)
    later = [_signals(subject, site) for site in past.later_sites]
    for name, services in by_signal.items():
        for signal in _of_signal(later, name):
            if services[-1].is_replaced_by(signal):
                break
            services[-1].descriptions.append(signal)
    return by_signal


def _of_signal(described: list[dict[str, Signal]], name: str) -> Iterator[Signal]:
    return (signals[name] for signals in described if name in signals)


def _signals(subject: Subject, site: Site) -> dict[str, Signal]:
    return Subject(subject.owner, site).signals
