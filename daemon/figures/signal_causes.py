"""Why a free signal has no value, in words that can be translated."""

from ...calc.messages import Message
from ...calc.plant.model import Outcome, Plant


def why_bad(plant: Plant, outcome: Outcome, name: str) -> str:
    """At the last sample. Of a formula with bad inputs, it names the first of them."""
    for signal, cause in plant.signals.causes(outcome.signals, name, -1).items():
        return cause if signal == name else Message("signal.of_input", "{signal}: {cause}", signal=signal, cause=cause)
    return ""
