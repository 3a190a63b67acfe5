"""A daemon's site, for readings that were taken less often than it polls."""

from ...config.load import site_from_data
from ..compiled import CompiledSite


def at_period(compiled: CompiledSite, period_ms: int) -> CompiledSite:
    data = compiled.data
    settings = {key: value for key, value in data["site"].items() if key != "hold"} | {"period": f"{period_ms} ms"}
    devices = {
        name: {key: value for key, value in device.items() if key != "period"}
        for name, device in (data.get("devices") or {}).items()
    }
    return CompiledSite(site_from_data(data | {"site": settings, "devices": devices}, "the site file"))
