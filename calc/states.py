"""What can be said of a reading, a node and a circuit. Ledgers store these numbers, so they never change.

numpy compares an array with a member five times more slowly than with its `value`, which the hot paths use.
"""

from enum import IntEnum
from functools import cached_property

from .messages import Message


class Quality(IntEnum):
    """Whether a reading can be used, and if not, why."""

    GOOD = 0
    OFFLINE = 1
    NO_REPLY = 2
    REFUSED = 3
    BAD_STATUS = 4
    NO_VALUE = 5
    GARBLED = 6
    LOOP_FAILURE = 7
    OUT_OF_RANGE = 8
    BLANK = 9
    UNFINISHED = 10
    UNBELIEVED = 11
    JUMPED = 12
    FORCED = 13
    FROZEN = 14
    SPIKE = 15
    REPEATED = 16
    EXCHANGED = 17
    IN_ERROR = 18
    # Only the results of formulas have these.
    STANDSTILL = 100
    DIVISION_BY_ZERO = 101
    UNDEFINED = 102
    OVERFLOW = 103
    OUT_OF_STEP = 104

    @property
    def text(self) -> str:
        return Message(f"quality.{self.name.lower()}", _QUALITY_TEXT[self])


_QUALITY_TEXT = {
    Quality.GOOD: "good",
    Quality.OFFLINE: "the device is offline",
    Quality.NO_REPLY: "no usable reply came in time",
    Quality.REFUSED: "the device refused the read",
    Quality.BAD_STATUS: "the device marks the value as bad",
    Quality.NO_VALUE: "there is no value",
    Quality.GARBLED: "the number is implausible; check its type and word order",
    Quality.LOOP_FAILURE: "the raw signal shows a broken sensor or loop",
    Quality.OUT_OF_RANGE: "the value is far outside the instrument's range",
    Quality.BLANK: "the cell is blank or not a number",
    Quality.UNFINISHED: "the counter has no later reading",
    Quality.UNBELIEVED: "the counter runs backward, or shows a total that cannot be true",
    Quality.JUMPED: "the counter jumped to another total",
    Quality.FORCED: "the value has been set by hand",
    Quality.FROZEN: "the value has stopped changing",
    Quality.SPIKE: "a lone reading is far above all recent ones",
    Quality.REPEATED: "the counter has not been read again since the last sample",
    Quality.EXCHANGED: "this is the first total of another meter",
    Quality.IN_ERROR: "the meter reports an error, and its total stands still",
    Quality.STANDSTILL: "its counters stand still, so there is no value",
    Quality.DIVISION_BY_ZERO: "the formula divides by zero",
    Quality.UNDEFINED: "the formula takes a root or a logarithm that does not exist",
    Quality.OVERFLOW: "the formula overflows: a number in it is too large",
    Quality.OUT_OF_STEP: "the steps of its counters do not cover the same time",
}

TOTAL_IS_READ = (Quality.GOOD, Quality.EXCHANGED, Quality.IN_ERROR)
"""With these, a counter's column holds a total. The last two tell its follower how to take that."""


class State(IntEnum):
    """The state of a node or circuit. Where several apply, the highest wins."""

    OK = 0
    LOW_DT = 1
    LOW_FLOW = 2
    HIGH_FLOW = 3
    IDLE = 4
    FAULT = 5
    STOPPED = 6

    @cached_property
    def key(self) -> str:
        return self.name.lower()

    @cached_property
    def text(self) -> str:
        return Message(f"state.{self.key}", _STATE_TEXT[self])


_STATE_TEXT = {
    State.OK: "metering normally",
    State.LOW_DT: "the temperature difference is below its rated minimum",
    State.LOW_FLOW: "the flow is below its rated range",
    State.HIGH_FLOW: "the flow is above its rated range",
    State.IDLE: "there is no flow",
    State.FAULT: "a reading is missing or bad",
    State.STOPPED: "nothing was metered",
}


class Cause(IntEnum):
    """Why a node is in its state. Where several apply, the highest wins.

    The tens tell the state: under 20 it is a remark on a node that is `ok`. The fifties are full, so further
    faults follow 60.
    """

    NONE = 0
    SATURATED = 10
    OUTSIDE_GAS_METHOD = 11
    REYNOLDS_LOW = 20
    BELOW_RANGE = 21
    REYNOLDS_HIGH = 30
    DP_RATIO_HIGH = 31
    ABOVE_RANGE = 32
    NO_FLOW = 40
    NO_SOLUTION = 50
    REVERSE_FLOW = 51
    DP_ABOVE_PRESSURE = 52
    BOILING = 53
    CONDENSED = 54
    NOT_SATURATED = 55
    IMPOSSIBLE_STATE = 56
    BAD_READING = 57
    BAD_COMPOSITION = 58
    IMPOSSIBLE_HUMIDITY = 59
    NO_NEXT_READING = 60
    GLYCOL_FROZEN = 61
    GLYCOL_TOO_HOT = 62

    @property
    def state(self) -> State:
        if self > Cause.NO_NEXT_READING:
            return State.FAULT
        return State.OK if self < 20 else State(self // 10)

    @property
    def text(self) -> str:
        return Message(f"cause.{self.name.lower()}", _CAUSE_TEXT[self])


_CAUSE_TEXT = {
    Cause.NONE: "",
    Cause.SATURATED: "taken as saturated: the readings are within their own error of saturation",
    Cause.OUTSIDE_GAS_METHOD: "the gas is outside the range of its compressibility method",
    Cause.REYNOLDS_LOW: "the Reynolds number is below the meter's limit of use",
    Cause.BELOW_RANGE: "the flow is below the instrument's rated range",
    Cause.REYNOLDS_HIGH: "the Reynolds number is above the meter's limit of use",
    Cause.DP_RATIO_HIGH: "the differential pressure is over a quarter of the pressure",
    Cause.ABOVE_RANGE: "the flow is above the instrument's rated range",
    Cause.NO_FLOW: "the flow is zero or under its cut-off",
    Cause.NO_SOLUTION: "the flow equation has no solution for these readings",
    Cause.REVERSE_FLOW: "the flow reading is negative beyond the instrument's error",
    Cause.DP_ABOVE_PRESSURE: "the differential pressure is not below the pressure itself",
    Cause.BOILING: "water would boil at this temperature and pressure",
    Cause.CONDENSED: "steam would condense at this temperature and pressure",
    Cause.NOT_SATURATED: "temperature and pressure are too far from saturation for saturated steam",
    Cause.IMPOSSIBLE_STATE: "the readings are outside the range in which the fluid's properties are known",
    Cause.BAD_READING: "a reading is missing or bad",
    Cause.BAD_COMPOSITION: "the gas's composition does not add up to 100 %",
    Cause.IMPOSSIBLE_HUMIDITY: "the humidity is negative, or more than the gas can hold at its temperature",
    Cause.NO_NEXT_READING: "the counter has no later reading",
    Cause.GLYCOL_FROZEN: "the glycol mixture would freeze at this temperature",
    Cause.GLYCOL_TOO_HOT: "the glycol mixture is above 100 °C, where its properties are not known",
}


class CircuitCause(IntEnum):
    """Why a circuit is in its state, where none of its nodes tells. Where several apply, the highest wins."""

    NONE = 0
    REVERSED = 10
    MEMBER_REJECTED = 50
    AGAINST_MODE = 51
    IMBALANCE = 52

    @property
    def state(self) -> State:
        return State(self // 10)

    @cached_property
    def text(self) -> str:
        return Message(f"circuit_cause.{self.name.lower()}", _CIRCUIT_CAUSE_TEXT[self])


_CIRCUIT_CAUSE_TEXT = {
    CircuitCause.NONE: "",
    CircuitCause.REVERSED: "the heat is negative beyond its uncertainty; the thermometers may be swapped",
    CircuitCause.MEMBER_REJECTED: "a member of the balance is in fault",
    CircuitCause.AGAINST_MODE: "the heat flows against the circuit's mode; the thermometers may be swapped",
    CircuitCause.IMBALANCE: "the supply and return flows differ by more than is allowed",
}
