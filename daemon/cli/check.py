"""`heatledger check`."""

from .common import SiteArgument, say


def check(site: SiteArgument) -> None:
    """List the mistakes in a site file, or show how it is understood. No device is contacted."""
    from ...calc.plant.model import Plant
    from ...config.outline import counted, outline
    from ...config.plant import plant_spec
    from ..sites import open_site

    loaded = open_site(site)
    Plant(plant_spec(loaded.site))  # as every other command does, so that what passes here also runs
    print("\n".join(outline(loaded.site)), end="\n\n", flush=True)
    warnings = loaded.warnings
    for warning in warnings:
        say(warning)
    print(f"{site} is valid" + (f", with {counted(len(warnings), 'warning')}." if warnings else "."))
