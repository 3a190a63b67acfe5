"""From what a server says of a node to a signal's number and quality."""

import dataclasses
import math
import zlib
from typing import TYPE_CHECKING, Any, NamedTuple

from ...calc.messages import Message
from ...calc.states import Quality
from ...config.protocols import Address
from ..polling import HeartbeatAddress, number_in_text

if TYPE_CHECKING:
    from .session import Answer

_NO_NODE = Message("opcua.no_node", "the server has no such node")
# These statuses are about the request, and say nothing of the instrument.
_REFUSALS = {
    "BadNodeIdUnknown": _NO_NODE,
    "BadNodeIdInvalid": _NO_NODE,
    "BadAttributeIdInvalid": Message("opcua.no_variable", "this node is no variable"),
    "BadNotReadable": Message("opcua.not_readable", "this node may not be read"),
    "BadUserAccessDenied": Message("opcua.denied", "this user may not read it"),
    "BadSecurityModeInsufficient": Message("opcua.needs_security", "reading it needs more 'security'"),
    "NoNamespace": Message("opcua.no_namespace", "the server has no such namespace"),
}
_AT_LIMIT = Message("opcua.at_limit", "the server marks it as held at a limit")
_NEEDS_INDEX = Message("opcua.needs_index", "it holds an array; choose a place in it with 'index'")
_NO_ARRAY = Message("opcua.no_array", "it holds no array, so leave out 'index'")
_NO_STRUCTURE = Message("opcua.no_structure", "it holds no structure there, so 'field' does not apply")
_UNDESCRIBED = Message(
    "opcua.undescribed", "the server does not describe this structure; give the node id of the member itself"
)


class Verdict(NamedTuple):
    quality: Quality
    remark: str | None = None
    value: float = math.nan
    """Before `scale` and `offset`. It is NaN unless the quality is good or forced."""


class _Misfit(Exception):
    """The node does not hold what the signal expects. The argument is a Message for the user."""


def judge(signal: Address, answer: "Answer") -> Verdict:
    if answer.fault is not None:
        if answer.fault in _REFUSALS:
            return Verdict(Quality.REFUSED, _REFUSALS[answer.fault])
        return Verdict(Quality.BAD_STATUS, f"its status is {answer.fault}")
    try:
        value = _chosen(answer.value, signal)
        if value is None:
            return Verdict(Quality.NO_VALUE)
        if isinstance(signal, HeartbeatAddress):  # it may be a time, a text or a bit
            return Verdict(Quality.GOOD, value=zlib.crc32(repr(value).encode()))
        number = _number(value, answer.type)
    except _Misfit as misfit:
        return Verdict(Quality.GARBLED, misfit.args[0])
    if not math.isfinite(number) or number in signal.no_value:
        return Verdict(Quality.NO_VALUE)
    may_be_single = isinstance(value, float) and answer.type != "Double"
    if may_be_single and any(math.isclose(number, code, rel_tol=2**-24) for code in signal.no_value):
        return Verdict(Quality.NO_VALUE)  # single precision has rounded the code
    if answer.is_forced:
        return Verdict(Quality.FORCED, value=number)
    if answer.is_at_limit:
        return Verdict(Quality.BAD_STATUS, _AT_LIMIT)
    return Verdict(Quality.GOOD, value=number)


def _chosen(value: Any, signal: Address) -> Any:
    """The part of a value that `field` and `index` name. The index applies to the first array on the way."""
    index = signal.index
    names = signal.field.split(".") if signal.field else []
    while value is not None:
        if isinstance(value, list) and index is not None:
            if index >= len(value):
                raise _Misfit(
                    Message(
                        "opcua.short_array",
                        "its array has {length} places, and 'index' counts from 0",
                        length=len(value),
                    )
                )
            value = value[index]
            index = None
        elif names:
            value = _member(value, names.pop(0))
        elif index is not None:
            raise _Misfit(_NO_ARRAY)
        else:
            break
    return value


def _members(value: Any) -> dict[str, Any] | None:
    """The members of a structure. The standard's own structures arrive as data classes."""
    if isinstance(value, list):
        raise _Misfit(_NEEDS_INDEX)
    if type(value).__name__ == "ExtensionObject":
        raise _Misfit(_UNDESCRIBED)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value if isinstance(value, dict) else None


def _member(value: Any, name: str) -> Any:
    members = _members(value)
    if members is None:
        raise _Misfit(_NO_STRUCTURE)
    if name not in members:
        raise _Misfit(
            Message(
                "opcua.no_field",
                "its structure has no field {name}, only {fields}",
                name=name,
                fields=", ".join(members),
            )
        )
    return members[name]


def _number(value: Any, type: str) -> float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    if isinstance(text := getattr(value, "Text", value), str):
        return _from_text(text.strip())
    if members := _members(value):
        raise _Misfit(
            Message(
                "opcua.needs_field",
                "it holds a structure; choose one of {fields} with 'field'",
                fields=", ".join(members),
            )
        )
    held = "Boolean" if isinstance(value, bool) else type
    raise _Misfit(Message("opcua.no_number", "it holds {type}, not a number", type=held))


def _from_text(text: str) -> float:
    if text.lower() in ("", "nan"):
        return math.nan
    if (number := number_in_text(text)) is None:
        raise _Misfit(Message("opcua.no_number_in_text", "it holds text that is not plainly a number"))
    return number
