"""`heatledger check`."""

from ..errors import BadInput, Failure
from .common import SiteArgument, say


def check(site: SiteArgument) -> None:
    """List the mistakes in a site file, or show how it is understood. No device is contacted."""
    from ...calc.plant.model import Plant
    from ...config.compile.plant import plant_spec
    from ...config.lists.summary import summary
    from ...config.outline import counted, outline
    from ..alarms.sending.address import unknown_addresses
    from ..compiled import open_site

    loaded = open_site(site, unsized=True)
    Plant(plant_spec(loaded.site))  # as every other command does, so that what passes here also runs
    if unknown := list(unknown_addresses(loaded.site.alarms.notify)):
        raise BadInput("\n".join(f"{site}: alarms.notify, address {number}: {why}" for number, why in unknown))
    print("\n".join([*outline(loaded.site), *summary(loaded.lists)]), end="\n\n", flush=True)
    warnings = loaded.warnings
    for warning in warnings:
        say(warning)
    if errors := sum(not warning.is_warning for warning in warnings):
        raise Failure(f"{site} has {counted(errors, 'error')} of installation. It runs, but outside the standard.")
    print(f"{site} is valid" + (f", with {counted(len(warnings), 'warning')}." if warnings else "."))
