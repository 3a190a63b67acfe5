"""`heatledger compact`."""

from .common import DataOption, SiteArgument
from .progress import progress_bar


def compact(site: SiteArgument, data: DataOption) -> None:
    """Compress the raw readings of past hours, losing nothing, sum past days, and give free space back to the disk."""
    from ..calendar import Calendar, now_ms
    from ..compiled import open_site
    from ..ledger import compacting
    from ..ledger.identity import check_identity
    from ..ledger.lock import daemon_lock
    from ..ledger.store import Ledger
    from .writing import open_to_write

    settings = open_site(site).site.site
    with Ledger(data) as ledger, ledger.reading():
        check_identity(ledger, settings)
    with daemon_lock(data), open_to_write(data) as ledger:
        before = compacting.size_of(ledger)
        with progress_bar("Sealing the readings") as progress:
            compacting.seal_all(ledger, now_ms(), progress)
        with progress_bar("Summing the days and months") as progress:
            compacting.sum_all(ledger, Calendar.of(settings), now_ms(), progress)
        with progress_bar("Giving the space back"):
            compacting.shrink(ledger)
        after = compacting.size_of(ledger)
    print(f"The ledger took {before / 1e6:,.1f} MB, and now takes {after / 1e6:,.1f} MB. It holds all that it held.")
