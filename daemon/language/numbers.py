"""Writing numbers: rounded to their uncertainty (GUM 7.2.6), or to a number of digits."""

import math
from collections.abc import Sequence

UNKNOWN = "–"


def decimals_for(u95: float) -> int:
    """The decimal places that leave an uncertainty two significant digits; negative for tens and hundreds."""
    return 1 - math.floor(math.log10(float(f"{u95:.1e}")))


def decimals_for_digits(value: float, digits: int) -> int:
    """The decimal places that show this many digits of a value other than zero. Whole numbers are never cut."""
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0)


def fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"


def adding_up(parts: Sequence[float | None], total: float | None, decimals: int) -> list[float | None]:
    """The parts, rounded so that they add up to the rounded total. The closest calls are rounded the other way."""
    scale: float = 10.0**decimals
    steps = {place: round(round(part, decimals) * scale) for place, part in enumerate(parts) if part}
    short = round(round(total or 0.0, decimals) * scale) - sum(steps.values())
    way = 1 if short > 0 else -1
    for place in sorted(steps, key=lambda place: way * (steps[place] - (parts[place] or 0.0) * scale))[: abs(short)]:
        steps[place] += way
    return [steps[place] / scale if place in steps else part for place, part in enumerate(parts)]


def fixed_or_unknown(value: float, decimals: int, sign: str = "") -> str:
    """A dash stands for NaN. With `sign` "+", a positive value shows its sign too."""
    return f"{value:{sign}z.{decimals}f}" if math.isfinite(value) else UNKNOWN


def significant(value: float, digits: int) -> str:
    """With trailing zeros, and with an exponent only where the value is extreme."""
    if not value or not 1e-9 < abs(value) < 1e12:
        return f"{value + 0.0:.{digits}g}"
    return fixed(value, decimals_for_digits(value, digits))


def two_digits(uncertainty: float) -> str:
    return fixed(uncertainty, decimals_for(uncertainty))


def plus_minus(value: float, u95: float | None) -> str:
    """Such as `11.41 ± 0.31`; without an uncertainty, the value alone."""
    if not u95:
        return f"{value:.6g}"
    return f"{fixed(value, decimals_for(u95))} ± {two_digits(u95)}"


def apart_from(value: float, bound: float) -> str:
    """With four digits, or as many more as it takes to differ from the bound."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(4, 11))
    return f"{next((one for one in rounded if one != bound), value):.10g}"
