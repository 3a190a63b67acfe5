"""Events join the chain by seals: records that hold the digest of all events since the seal before.

A commit seals as soon as any unsealed event lies in an hour that has closed. So an unsealed event in such an hour was
not written by heatledger.
"""

from ..calendar import NEVER
from .chain import Chain, Record
from .events import Events, Run


def seal_due_events(chain: Chain, events: Events) -> None:
    sealed = _sealed_through(chain)
    if run := _due(chain, events, sealed):
        note = {"through_event": run.last_id, "digest": events.digest(sealed, run.last_id)}
        stored = max(run.latest, chain.last_stored())
        chain.append("events", run.earliest, run.latest, stored, note, {})


def broken_seal(chain: Chain, events: Events) -> Record | None:
    """The first seal whose events are not as they were."""
    sealed = -NEVER
    for seal in chain.of_kind("events"):
        through = seal.note["through_event"]
        try:
            if events.digest(sealed, through) != seal.note["digest"]:
                return seal
        except TypeError:  # a blob in place of text
            return seal
        sealed = through
    return None


def slipped_in(chain: Chain, events: Events) -> Run | None:
    """Events that should have been sealed. Format 1 sealed none."""
    return None if chain.is_of_first_format() else _due(chain, events, _sealed_through(chain))


def _sealed_through(chain: Chain) -> int:
    seal = chain.last_of_kind("events")
    return int(seal.note["through_event"]) if seal else -NEVER


def _due(chain: Chain, events: Events, sealed: int) -> Run | None:
    run = events.run_after(sealed)
    closed = run and chain.last_hour(NEVER)
    return run if run and closed and not (isinstance(run.earliest, int) and run.earliest >= closed.stop) else None
