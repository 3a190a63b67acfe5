"""A site whose customers come from a list."""

import pytest

from heatledger.daemon.compiled import open_site
from heatledger.daemon.errors import BadInput

SITE = """\
site: {name: Town, timezone: Europe/Kyiv, period: 15 min}
devices:
  broker: {protocol: mqtt, host: 127.0.0.1, period: 15 min}
lists:
  houses:
    file: meters.csv
    circuits:
      "{House}":
        scheme: heat-meter
        heat_register:
          device: broker
          topic: "heat/{Meter}"
          unit: kWh
          accuracy: 3 %
          max_power: 500 kW
          serial_number: "{Meter}"
        contracts:
          - {from: "{Since}", customer: "{Customer}", tariff: "{Price} EUR/MWh"}
"""
HEADER = "House;Meter;Customer;Since;Price\n"
METERS = HEADER + "Mill 7;00412871;Müller & Söhne;01.01.2026;85,5\nMill 9;70412902;Library;2026-01-15;79\n"


def many(count, price="80"):
    return HEADER + "".join(f"house {n};{n:08};Customer {n};2026-01-01;{price}\n" for n in range(1, count + 1))


def with_key(key):
    return SITE.replace("    circuits:", f"    {key}\n    circuits:")


def load(folder, meters=METERS, site=SITE):
    (folder / "meters.csv").write_bytes(meters if isinstance(meters, bytes) else meters.encode())
    (folder / "site.yaml").write_text(site, "utf-8")
    return open_site(folder / "site.yaml")


def refusal(folder, meters=METERS, site=SITE):
    """Its lines, without the folder."""
    with pytest.raises(BadInput) as refused:
        load(folder, meters, site)
    return str(refused.value).replace(str(folder / "x")[:-1], "").splitlines()
