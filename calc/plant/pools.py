"""A plant without its sealed meters. In its balances, a pool stands for all those that are members in the same way."""

from collections import Counter as Tally
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from .spec import Channel, Circuit, Counter, Limit, PlantSpec, Register


@dataclass(frozen=True)
class PoolRegister(Register):
    """The sum of some meters' powers. Further channels give what else a balance needs to know of those meters."""

    @property
    def error_channel(self) -> str:
        """The standard uncertainty of the sum."""
        return f"{self.channel} error"

    @property
    def slack_channel(self) -> str:
        """See `StepValues.slack`."""
        return f"{self.channel} slack"

    @property
    def state_channel(self) -> str:
        return f"{self.channel} state"


class Pool(NamedTuple):
    register: PoolRegister
    meters: list[int]
    """Their places among the meters that were taken out."""
    weights: dict[str, float]
    """By each balance that holds them, also through another: their sign in it."""


def separable_meters(spec: PlantSpec) -> list[Circuit]:
    """The sealed meters that share nothing with the rest of the plant, but for being members of balances."""
    channels = {channel.name: channel for channel in spec.channels}
    tied = {name for channel in spec.channels for name in channel.needs}
    tied.update(name for error in spec.errors for name in (error.channel, error.less) if name)
    fuels = {circuit.fired_by for circuit in spec.circuits}
    for circuit in spec.circuits:
        is_fired = circuit.fired_by or circuit.name in fuels
        tied.update(channel for sign, channel in circuit.billed if is_fired or not sign)
    source_of = {register.channel: register.source for register in spec.registers}
    sealed = [circuit for circuit in spec.circuits if circuit.is_sealed]
    users = Tally(source for circuit in sealed for source in {source_of[channel] for _, channel in circuit.billed})
    users.update([*(error.source for error in spec.errors), *spec.unrated])

    def stands_alone(name: str) -> bool:
        channel = channels[name]
        is_total = channel.counter is not None and not channel.counter.per_row
        return is_total and channel.fallback is None and name not in tied and users[source_of[name]] == 1

    def is_plain(meter: Circuit) -> bool:
        has_lines = meter.terms or meter.computed or meter.leak or meter.min_differences or meter.changeover
        return not (has_lines or meter.schedule) and all(stands_alone(name) for _, name in meter.billed)

    return [meter for meter in sealed if is_plain(meter)]


def pooled(spec: PlantSpec, meters: Sequence[Circuit]) -> tuple[PlantSpec, list[Pool]]:
    """The rest of the plant, and its pools."""
    names = {meter.name for meter in meters}
    gone = {channel for meter in meters for _, channel in meter.billed}
    memberships: dict[str, list[tuple[str, float]]] = defaultdict(list)
    for balance in spec.circuits:
        for sign, member in balance.members:
            memberships[member].append((balance.name, sign))
    alike: dict[tuple[tuple[str, float], ...], list[int]] = defaultdict(list)
    for place, meter in enumerate(meters):
        if meter.name in memberships:
            alike[tuple(memberships[meter.name])].append(place)

    signs = {c.name: {channel: sign for sign, channel in c.billed} for c in spec.circuits if c.members}
    pools = []
    for number, places in enumerate(alike.values()):
        own_sign, channel = meters[places[0]].billed[0]
        weights = {balance: billed[channel] / own_sign for balance, billed in signs.items() if channel in billed}
        name = f"\0pool {number}"  # no user's name is like it
        pools.append(Pool(PoolRegister(name, name, limits=(Limit(coverage=1.0, relative=1.0),)), places, weights))

    def with_pools(circuit: Circuit) -> Circuit:
        if not circuit.members:
            return circuit
        members = [(sign, name) for sign, name in circuit.members if name not in names]
        billed = [(sign, name) for sign, name in circuit.billed if name not in gone]
        for direct, pool in zip(alike, pools, strict=True):
            members += [(sign, pool.register.channel) for balance, sign in direct if balance == circuit.name]
            billed += [(pool.weights[circuit.name], pool.register.channel)] if circuit.name in pool.weights else []
        return replace(circuit, members=tuple(members), billed=tuple(billed))

    registers = [pool.register for pool in pools]
    rest = replace(
        spec,
        channels=(*(channel for channel in spec.channels if channel.name not in gone), *_channels(registers)),
        circuits=(
            *(with_pools(circuit) for circuit in spec.circuits if circuit.name not in names),
            *(Circuit(one.channel, terms=(), mode="both", billed=((1.0, one.channel),)) for one in registers),
        ),
        registers=(*(register for register in spec.registers if register.channel not in gone), *registers),
    )
    return rest, pools


def _channels(registers: Sequence[PoolRegister]) -> Iterator[Channel]:
    for register in registers:
        yield Channel(register.channel, counter=Counter(max_rate=float("inf")))
        yield from map(Channel, (register.error_channel, register.slack_channel, register.state_channel))
