"""Designs of one node, without the command line."""

from heatledger.config.load import site_from_data
from heatledger.daemon.design.demand import read_demand
from heatledger.daemon.design.study import Study, Task
from support.bench import site_of

STEELS = {"meter": {"material": "12Kh18N10T"}, "pipe": {"material": "steel-20"}}
PUBLISHED_ORIFICE = {"type": "orifice", "taps": "corner", "edge_radius": "0.04 mm", "inspection_interval": "2 years"}
PUBLISHED_DUTY = {"temperature": 130, "pressure": 0.83062}
KGF = 9.80665


def run_of(meter=PUBLISHED_ORIFICE, diameter=206.9, bore=92.8, roughness=0.1, **keys):
    """The supply run of Byts's worked example, unless told otherwise."""
    return {
        "temperature": {"unit": "degC", "accuracy": "0.5 K"},
        "pressure": {"unit": "MPa", "range": [0, 4], "accuracy": "0.1 % of span"},
        "dp": {"unit": "Pa", "range": [0, 6300 * KGF], "accuracy": "0.075 % of span"},
        "meter": {**meter, "bore": f"{bore!r} mm", **STEELS["meter"]},
        "pipe": {"diameter": f"{diameter!r} mm", "roughness": f"{roughness} mm", **STEELS["pipe"]},
        **keys,
    }


def task_of(node, duty=PUBLISHED_DUTY, standard="gost-8.586", **options):
    site = site_from_data(site_of({"n": node}, standard=standard), "site.yaml").site
    flags = {"--pump-efficiency": "70 %"} | {"--" + key.replace("_", "-"): value for key, value in options.items()}
    return Task(site, read_demand(site, "n", {f"n.{key}": value for key, value in duty.items()}, flags, 8760))


def study_of(*arguments, **options):
    return Study(task_of(*arguments, **options))
