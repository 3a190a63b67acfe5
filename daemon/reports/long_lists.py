"""Lists that a balance of a whole town would make endless. The JSON report has them in full."""

from collections.abc import Callable, Sequence

from ...config.plant.circuit import Circuit
from ..language.words import Words

_MOST_MEMBERS = 20
_MOST_METERS = 5
_OF_METERS = (".heat_register", ".cooling_register")


def members_text(balance: Circuit, words: Words) -> str:
    """Such as `source − house 1 − house 2`. It is empty for any other circuit."""

    def named(members: Sequence[str]) -> Sequence[str]:
        return members if len(members) <= _MOST_MEMBERS else [words("{count} circuits", count=len(members))]

    return " + ".join(named(balance.add)) + "".join(f" − {name}" for name in named(balance.subtract))


def source_names(sources: Sequence[str], name: Callable[[str], str], words: Words) -> list[str]:
    """Each source by its name, but many sealed meters by their number and the first of them."""
    meters = [source for source in sources if source.endswith(_OF_METERS)]
    if len(meters) <= _MOST_METERS:
        return list(map(name, sources))
    others = (name(source) for source in sources if not source.endswith(_OF_METERS))
    return [*others, words("{count} heat meters, such as {first}", count=len(meters), first=name(meters[0]))]
