"""Sources of uncertainty, signals and schemes, in words that a customer knows."""

import re
from collections.abc import Collection, Mapping

from ...calc.messages import phrases
from .words import Words

SCHEME_WORDS = phrases(
    {
        "one-meter": "Closed system: one flow, and the temperatures of supply and return",
        "two-meters": "Open system: the heat supplied less the heat returned, each with its own flow meter",
        "supply-makeup": "The flows of supply and make-up water, and their temperatures",
        "return-makeup": "The flows of return and make-up water, and their temperatures",
        "single-pipe": "One pipe without a return: its flow and the heat that it carries",
        "source": "Heat source: the heat sent out less the heat in return and make-up water",
        "heat-meter": "Heat meter: what the meter's own sealed register has counted",
        "fuel": "Fuel: the standard volume of gas times its heating value",
        "balance": "Balance: the sum or difference of other circuits",
    }
)
_SHARED = phrases(
    {
        "site.atmospheric_pressure": "Atmospheric pressure",
        "site.computer": "Flow computer",
        "site.clock": "Clock of the flow computer",
        "site.sampling": "Time between readings",
        "if97.enthalpy_region_1": "Heat content of water (IAPWS-IF97)",
        "if97.enthalpy_region_2": "Heat content of steam (IAPWS-IF97)",
        "if97.density_region_1": "Density of water (IAPWS-IF97)",
        "if97.density_region_2": "Density of steam (IAPWS-IF97)",
        "ethylene-glycol.heat_capacity": "Heat capacity of the ethylene glycol (assumed uncertainty)",
        "ethylene-glycol.density": "Density of the ethylene glycol (assumed uncertainty)",
        "ethylene-glycol.viscosity": "Viscosity of the ethylene glycol (assumed uncertainty)",
        "ethylene-glycol.concentration": "Concentration of the ethylene glycol, by mass",
        "propylene-glycol.heat_capacity": "Heat capacity of the propylene glycol (assumed uncertainty)",
        "propylene-glycol.density": "Density of the propylene glycol (assumed uncertainty)",
        "propylene-glycol.viscosity": "Viscosity of the propylene glycol (assumed uncertainty)",
        "propylene-glycol.concentration": "Concentration of the propylene glycol, by mass",
        "gerg-91-mod.compressibility": "Compressibility of the gas (GERG-91 mod.)",
        "aga8-detail.compressibility": "Compressibility of the gas (AGA8)",
        "gerg-2008.compressibility": "Compressibility of the gas (GERG-2008)",
    }
)
_AT_PLACE = phrases(
    {
        "supply": "Supply {instrument}",
        "return": "Return {instrument}",
        "makeup": "Make-up {instrument}",
        "cold_water": "Cold water {instrument}",
    }
)
_OF_NODE = phrases(
    {
        "temperature": "thermometer",
        "pressure": "pressure sensor",
        "flow": "flow meter",
        "counter": "flow counter",
        "amount": "flow counter",
        "meter": "flow meter",
        "dp": "differential pressure sensor",
        "density": "density meter",
        "dryness": "steam dryness",
        "relative_humidity": "gas humidity",
        "absolute_humidity": "gas humidity",
        "kappa_fit": "steam's isentropic exponent",
    }
)
_AS_CONSTANT = phrases(
    {
        "temperature": "temperature",
        "pressure": "pressure",
        "flow": "flow",
        "dp": "differential pressure",
        "density": "density",
    }
)
"""No instrument stands behind a contract value."""
_OF_METER = phrases(
    {
        "discharge_coefficient": "discharge coefficient",
        "expansibility": "expansion of the steam or gas",
        "edge_factor": "wear of the orifice's edge",
        "roughness_factor": "roughness of the pipe",
        "bore": "diameter of the bore",
        "pipe_diameter": "diameter of the pipe",
        "installation": "installation outside the standard",
    }
)
_OF_CIRCUIT = phrases(
    {
        "temperature_common": "Thermometer pair: the error common to both",
        "temperature_difference": "Thermometer pair: the temperature difference",
        "heat_register": "Heat meter",
        "cooling_register": "Cooling meter",
    }
)
_OF_GAS = phrases({"heating_value": "Heating value of the gas", "standard_density": "Standard density of the gas"})
_COMPONENTS = phrases(
    {
        "methane": "methane",
        "nitrogen": "nitrogen",
        "carbon_dioxide": "carbon dioxide",
        "ethane": "ethane",
        "propane": "propane",
        "isobutane": "isobutane",
        "n_butane": "n-butane",
        "isopentane": "isopentane",
        "n_pentane": "n-pentane",
        "hexane": "hexane",
        "heptane": "heptane",
        "octane": "octane",
        "nonane": "nonane",
        "decane": "decane",
        "hydrogen": "hydrogen",
        "oxygen": "oxygen",
        "carbon_monoxide": "carbon monoxide",
        "water": "water vapour",
        "hydrogen_sulfide": "hydrogen sulfide",
        "helium": "helium",
        "argon": "argon",
    }
)
_TERMS = phrases({"resolution": "size of one step", "complex": "the whole metering set"})

_KINDS = "|".join((*_OF_NODE, *_OF_METER, *_OF_CIRCUIT, *_OF_GAS, *_COMPONENTS))
_AFTER_OWNER = rf"\.(?P<kind>{_KINDS})(?P<stacked>(?<=dp)\d+)?(?:\.(?P<term>.+))?"


def scheme_words(scheme: str, words: Words) -> str:
    return words(SCHEME_WORDS[scheme]) if scheme in SCHEME_WORDS else scheme


def source_words(source: str, roles: Mapping[str, str], words: Words, constants: Collection[str] = ()) -> str:
    """A source or a signal, such as `supply.temperature`. A name that is not known stays as it is.

    `roles` is by node. `constants` are the signals that are contract values.
    """
    return _known(source, roles, words, constants) or source


def _known(source: str, roles: Mapping[str, str], words: Words, constants: Collection[str]) -> str | None:
    for name, phrase in _SHARED.items():
        if source == name or source.startswith(f"{name}."):
            return _with_term(words(phrase), source[len(name) + 1 :])
    owners = [*map(re.escape, sorted(roles, key=len, reverse=True)), ".+?"]
    match = re.fullmatch(f"(?P<owner>{'|'.join(owners)}){_AFTER_OWNER}", source)
    if match is None:
        return None
    owner, kind, term = match.group("owner", "kind", "term")
    if term in _TERMS:
        term = words(_TERMS[term])
    if kind in _OF_METER:
        term = words(_OF_METER[kind])
        kind = "meter"

    # The owner's name is added where the words alone would not tell which one is meant.
    role = roles.get(owner)
    needs_name = list(roles.values()).count(role or "") != 1
    if kind in _OF_CIRCUIT:
        text = words(_OF_CIRCUIT[kind])
        needs_name = not roles  # a balance has no nodes of its own, and rests on several circuits
    elif kind in _OF_GAS:
        text = words(_OF_GAS[kind])
    elif kind in _COMPONENTS:
        text = words("Share of {component} in the gas", component=words(_COMPONENTS[kind]))
    else:
        names = _OF_NODE | _AS_CONSTANT if f"{owner}.{kind}" in constants else _OF_NODE
        text = " ".join(filter(None, (words(names[kind]), match["stacked"])))
        text = words(_AT_PLACE[role], instrument=text) if role in _AT_PLACE else text
        text = text[0].upper() + text[1:]
    return _with_term(f"{text} ({owner})" if needs_name else text, term)


def _with_term(text: str, term: str | None) -> str:
    return f"{text}: {term}" if term else text
