"""An hour that grows although it or a later one has closed is announced in the chain, by the commit that opens it.

So nothing can be added to the past under the head that a report has printed.
"""

from ..calendar import NEVER, Hour
from .archive import Archive
from .chain import Chain


def announce_reopened(chain: Chain, archive: Archive) -> None:
    for hour in unannounced(chain, archive):
        chain.append("reopening", *hour, chain.last_stored(), {}, {})


def open_in_the_past(chain: Chain, archive: Archive) -> list[Hour]:
    last = chain.last_hour(NEVER)
    return [hour for hour in archive.open_hours() if hour.start < last.stop] if last else []


def unannounced(chain: Chain, archive: Archive) -> list[Hour]:
    """An announcement holds until the hour's next record."""
    hours = open_in_the_past(chain, archive)
    announced = {Hour(one.start, one.stop): one.id for one in chain.of_kind("reopening")} if hours else {}
    return [
        hour for hour in hours if announced.get(hour, 0) <= max((one.id for one in chain.of_hours(*hour)), default=0)
    ]
