"""Numbers rounded to their uncertainty (GUM 7.2.6)."""

import math


def decimals_for(u95: float) -> int:
    """The decimal places that leave an uncertainty two significant digits; negative for tens and hundreds."""
    return 1 - math.floor(math.log10(float(f"{u95:.1e}")))


def fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"


def plus_minus(value: float, u95: float | None) -> str:
    """Such as `11.41 ± 0.31`; without an uncertainty, the value alone."""
    if not u95:
        return f"{value:.6g}"
    decimals = decimals_for(u95)
    return f"{fixed(value, decimals)} ± {fixed(u95, decimals)}"
