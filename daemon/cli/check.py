"""`heatledger check`."""

from ..errors import Failure
from .common import SiteArgument, say


def check(site: SiteArgument) -> None:
    """List the mistakes in a site file, or show how it is understood. No device is contacted."""
    from ...calc.plant.model import Plant
    from ...config.compile.plant import plant_spec
    from ...config.lists.summary import summary
    from ...config.outline import counted, outline
    from ..compiled import open_site

    loaded = open_site(site, unsized=True)
    Plant(plant_spec(loaded.site))  # as every other command does, so that what passes here also runs
    print("\n".join([*outline(loaded.site), *summary(loaded.lists)]), end="\n\n", flush=True)
    warnings = loaded.warnings
    for warning in warnings:
        say(warning)
    if errors := sum(not warning.is_warning for warning in warnings):
        raise Failure(f"{site} has {counted(errors, 'error')} of installation. It runs, but outside the standard.")
    print(f"{site} is valid" + (f", with {counted(len(warnings), 'warning')}." if warnings else "."))
