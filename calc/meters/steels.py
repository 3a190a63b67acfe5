"""The thermal expansion of steels by name, with the coefficients of GOST 8.586.1."""

import re

from .run import Expansion

_GOST: dict[tuple[str, ...], Expansion] = {
    ("steel-10",): (10.800, 9.000, -4.200),
    ("steel-15",): (11.100, 7.900, -3.900),
    ("steel-20",): (11.100, 7.700, -3.400),
    ("steel-30", "steel-35"): (10.200, 10.400, -5.600),
    ("steel-40", "steel-45"): (10.821, 17.872, -10.986),
    ("15K", "20K"): (10.800, 10.000, 0.0),
    ("22K",): (9.142, 34.340, -43.526),
    ("09G2S",): (10.680, 12.000, 0.0),
    ("10G2",): (9.940, 22.667, 0.0),
    ("16GS",): (9.903, 20.561, -15.675),
    ("15KhM",): (11.448, 12.638, -7.137),
    ("30KhM", "30KhMA"): (10.720, 14.667, 0.0),
    ("12Kh1MF",): (10.000, 9.600, -6.000),
    ("25Kh1MF",): (10.235, 18.640, -13.000),
    ("15Kh5M",): (10.100, 2.700, 0.0),
    ("40Kh",): (10.819, 15.487, -9.280),
    ("08Kh13",): (9.971, 9.095, -4.115),
    ("12Kh13",): (9.557, 11.067, -5.000),
    ("20Kh13",): (9.520, 11.333, 0.0),
    ("30Kh13",): (9.642, 9.600, -4.472),
    ("08Kh18N10",): (15.325, 11.250, 0.0),
    ("08Kh18N10T",): (15.470, 10.500, 0.0),
    ("12Kh18N9T",): (15.600, 8.300, -6.500),
    ("12Kh18N10T", "12Kh18N12T"): (16.206, 6.571, 0.0),
    ("20L",): (11.660, 9.000, 0.0),
    ("25L",): (10.750, 12.500, 0.0),
}

# An EN, ASTM or AISI grade takes the coefficients of the GOST steel nearest in composition; the molybdenum-bearing
# 316 family has no such row and goes with the plain austenitic steels. An error of 1e-6/K in the device's
# coefficient moves the flow by about 0.02 % for each 100 K above 20 °C.
_NEAREST = {
    "steel-10": ("AISI 1010", "C10"),
    "steel-20": ("carbon-steel", "AISI 1020", "C22", "P235GH", "P235TR1", "P235TR2", "P265GH", "S235JR", "A106", "A53"),
    "steel-45": ("AISI 1045", "C45"),
    "09G2S": ("P355GH", "P355NH", "S355J2", "S355JR"),
    "15KhM": ("13CrMo4-5", "1.7335"),
    "12Kh13": ("AISI 410", "1.4006"),
    "20Kh13": ("AISI 420", "1.4021"),
    "08Kh18N10": (
        "AISI 304",
        "AISI 304L",
        "1.4301",
        "1.4306",
        "1.4307",
        "AISI 316",
        "AISI 316L",
        "1.4401",
        "1.4404",
        "X5CrNi18-10",
        "stainless-steel",
    ),
    "08Kh18N10T": ("AISI 321", "1.4541", "AISI 316Ti", "1.4571", "X6CrNiTi18-10"),
}

_LATIN = str.maketrans("хнтмфгскла", "xntmfgskla")


def _key(name: str) -> str:
    """One form for 12Kh18N10T, its Cyrillic spelling, and that spelling typed in look-alike Latin: 12X18H10T."""
    bare = re.sub(r"^(steel|сталь|ст\.?|st\.?|aisi|astm|en)", "", re.sub(r"[\s_-]", "", name.casefold()))
    return bare.replace("kh", "x").replace("h", "n").translate(_LATIN)


_BY_NAME = {name: expansion for names, expansion in _GOST.items() for name in names}
_BY_NAME |= {name: _BY_NAME[nearest] for nearest, names in _NEAREST.items() for name in names}
_BY_KEY = {_key(name): expansion for name, expansion in _BY_NAME.items()}

STEEL_NAMES = tuple(_BY_NAME)


def expansion_of(name: str) -> Expansion:
    """The coefficients of a steel, named in Latin or Cyrillic and in any case; KeyError if it is unknown.

    Every row holds from −40 to 400 °C, and most up to 600 °C or more.

    >>> expansion_of("12Х18Н10Т") == expansion_of("12kh18n10t") == (16.206, 6.571, 0.0)
    True
    """
    try:
        return _BY_KEY[_key(name)]
    except KeyError:
        raise KeyError(name) from None
