"""A glycol loop, and its properties by CoolProp."""

ETHYLENE, PROPYLENE = "ethylene-glycol", "propylene-glycol"
LOOP = {"main": {"scheme": "one-meter", "supply": "supply", "return": "return"}}


def coolprop(key, name, mass_fraction, celsius):
    from CoolProp.CoolProp import PropsSI

    fluid = {ETHYLENE: "MEG", PROPYLENE: "MPG"}[name]
    return PropsSI(key, "T", celsius + 273.15, "P", 3e5, f"INCOMP::{fluid}[{mass_fraction:.12f}]")


def enthalpy_difference(name, mass_fraction, t1, t2):
    """By Simpson's rule, which is exact for a cubic cp."""
    first, middle, last = (coolprop("C", name, mass_fraction, t) for t in (t1, (t1 + t2) / 2, t2))
    return (t1 - t2) * (first + 4 * middle + last) / 6


def glycol_node(fluid=PROPYLENE, concentration="30 % by mass", **keys):
    thermometer = {"unit": "degC", "uncertainty": "0.1 K"}
    return {"fluid": fluid, "concentration": concentration, "temperature": thermometer, **keys}
