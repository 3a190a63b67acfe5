"""`heatledger run`."""

from typing import Annotated

import typer

from .common import DataOption, SiteArgument
from .process import favour_polling


def run(
    site: SiteArgument,
    data: DataOption,
    log_json: Annotated[bool, typer.Option("--log-json", help="Write the log as one JSON object a line.")] = False,
) -> None:
    """Meter a site until Ctrl-C, SIGTERM or 'heatledger stop'. SIGHUP does what 'heatledger reload' does."""
    import asyncio

    from ..logs import start_logging
    from ..service import Service

    async def serve() -> None:
        service = Service(site, data)
        service.handle_signals()
        await service.run()

    start_logging(log_json)
    favour_polling()
    asyncio.run(serve())
