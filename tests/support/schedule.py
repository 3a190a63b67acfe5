"""A site with a temperature schedule.

By hand, its curves give 130 and 70 °C up to -20 °C outdoors, 100 and 56 at -6, 85 and 49 at 1, and 70 and 42 from 8 on.
"""

SCHEDULE = {"outdoor": "outdoor", "supply": [[-20, 130], [8, 70]], "return": [[-20, 70], [8, 42]], "tolerance": "3 K"}


def with_schedule(site, unit="degC", **keys):
    """Of a `simple_site`. With a device, the outdoor temperature is its input register 6."""
    place = {"device": "plc", "input": 6, "type": "float32"} if site["devices"] else {}
    site["signals"] = {"outdoor": place | {"unit": unit}}
    site["circuits"]["main"]["schedule"] = {key: value for key, value in (SCHEDULE | keys).items() if value is not None}
    return site
