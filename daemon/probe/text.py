"""What `probe` found, as text and as JSON."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ...calc.states import Quality
from ...config.outline import counted
from ...config.plant.signal import Signal, Totaliser
from .findings import Finding, Survey
from .survey import address_of

if TYPE_CHECKING:
    from ...drivers.opcua.browse import Entry

_HEADING = ("signal", "source", "raw", "value", "quality", "reply")
_SAID_OF_THE_DEVICE = (Quality.OFFLINE, Quality.NO_REPLY, Quality.REFUSED)


def printable(text: str) -> str:
    """A server's text may not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def tally(findings: Sequence[Finding]) -> str:
    bad = sum(bool(finding.reading.quality) for finding in findings)
    unlikely = sum(not finding.reading.sound for finding in findings) - bad
    counts = {"good": len(findings) - bad - unlikely, "unlikely": unlikely, "bad": bad}
    return f"{counted(len(findings), 'signal')}: {', '.join(f'{n} {word}' for word, n in counts.items() if n)}."


def survey_text(surveys: Sequence[Survey]) -> str:
    return "\n".join(printable(line) for survey in surveys for line in (*_device_lines(survey), ""))


def survey_json(surveys: Sequence[Survey]) -> dict[str, Any]:
    return {
        "devices": {survey.name: _device_json(survey) for survey in surveys},
        "polls": {
            s.name: {"poll_s": s.poll_seconds and round(s.poll_seconds, 4), "period_s": s.period} for s in surveys
        },
        "signals": {finding.name: _signal_json(finding) for survey in surveys for finding in survey.findings},
    }


def tree_text(device: str, root: "Entry") -> str:
    return "\n".join(map(printable, (device, *aligned(list(_tree_rows(root, 0))))))


def tree_json(entry: "Entry") -> dict[str, Any]:
    found: dict[str, Any] = {"name": entry.name, "node_id": entry.node_id}
    if answer := entry.answer:
        number = _finite(answer.value) if isinstance(answer.value, int | float) else None
        found |= {"type": answer.type, "value": number, "raw": answer.shown, "status": answer.fault or "Good"}
    return found | {"children": [tree_json(child) for child in entry.children]}


def _device_json(survey: Survey) -> dict[str, Any]:
    found = {"address": address_of(survey.device), "error": survey.error, "hints": survey.hints}
    return found | {"answered_by": survey.answered_by} if survey.answered_by else found


def _device_lines(survey: Survey) -> Iterator[str]:
    yield f"{survey.name}: {survey.device.protocol} at {address_of(survey.device)}"
    if not survey.findings:
        yield "  not read, as no signal names it"
        return
    if survey.answered_by:
        yield f"  The answer is from {survey.answered_by}."
    heading, *rows = aligned([_HEADING, *map(_row, survey.findings)])
    yield heading
    for row, finding in zip(rows, survey.findings, strict=True):
        yield row
        yield from (f"      {note}" for note in _notes(finding))
    if survey.poll_seconds is not None:
        yield f"  A poll takes {survey.poll_seconds:.3f} s; the period is {survey.period:g} s."
    if survey.error:
        yield f"  Error: {survey.error}"
    yield from (f"  Hint: {hint}" for hint in survey.hints)


def _row(finding: Finding) -> tuple[str, ...]:
    reading = finding.reading
    detail = finding.reading.detail
    return (
        finding.name,
        detail.source,
        detail.raw or "-",
        "-" if reading.value is None else f"{_number(reading.value, finding.signal)} {finding.signal.unit}",
        _verdict(finding).replace("_", " "),
        "-" if detail.seconds is None else f"{1000 * detail.seconds:.1f} ms",
    )


def _number(value: float, signal: Signal) -> str:
    """Seven digits are all that a float32 holds; a total may have more."""
    return f"{value:.12g}" if isinstance(signal, Totaliser) and signal.type != "float32" else f"{value:.7g}"


def _verdict(finding: Finding) -> str:
    reading = finding.reading
    return reading.quality.name.lower() if reading.quality or reading.sound else "unlikely"


def _remark(finding: Finding) -> str | None:
    reading = finding.reading
    if reading.sound:
        return None
    if not reading.quality:
        return reading.detail.remark or "no plant is likely to show this; check its type, order, scale and unit"
    return reading.detail.remark or reading.quality.text


def _notes(finding: Finding) -> Iterator[str]:
    reading = finding.reading
    if (remark := _remark(finding)) and (reading.detail.remark or reading.quality not in _SAID_OF_THE_DEVICE):
        yield remark
        if reading.detail.orders and reading.quality is not Quality.BAD_STATUS:
            numbers = (
                f"{order} {n if isinstance(n, int) else f'{n:.7g}'}" for order, n in reading.detail.orders.items()
            )
            yield "in each order: " + ", ".join(numbers)
    yield from (f"hint: {hint}" for hint in finding.hints)


def _signal_json(finding: Finding) -> dict[str, Any]:
    detail = finding.reading.detail
    return {
        "device": finding.signal.device,
        "source": detail.source,
        "raw": detail.raw,
        "value": finding.reading.value,
        "unit": finding.signal.unit,
        "quality": _verdict(finding),
        "response_ms": None if detail.seconds is None else round(1000 * detail.seconds, 1),
        "orders": detail.orders and {order: _finite(number) for order, number in detail.orders.items()},
        "remark": _remark(finding),
        "hints": finding.hints,
    }


def _tree_rows(entry: "Entry", depth: int) -> Iterator[tuple[str, ...]]:
    answer = entry.answer
    # Quoted as YAML would have it, so that it can be pasted into a site file.
    cells = "  " * depth + entry.name, json.dumps(entry.node_id, ensure_ascii=False)
    yield (*cells, answer.type, answer.shown or "-", answer.fault or "") if answer else (*cells, "", "", "")
    for child in entry.children:
        yield from _tree_rows(child, depth + 1)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
