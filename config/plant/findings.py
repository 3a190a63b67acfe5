"""The findings of a design or an installation in words: what is wrong, and the value that would cure it."""

import math
import string
from collections.abc import Callable, Mapping

from ...calc.design.findings import Finding
from ...calc.messages import phrases
from ...calc.states import Cause
from ..units import Kind, Unit

# A field's format is its kind of quantity. With + or − it is rounded up or down, so that a cure works as printed.
_ADDS = ", which adds {added:%} to the uncertainty of C"
_SHORT = "{what:name} is {value:m}, less than {limit:m+}"
_LONG = "{what:name} is {value:m}, more than {limit:m-}"
_LARGE = "{what:name} is {value:fine}, more than {limit:fine}"
_OUTSIDE = ", which is outside the standard"
_LARGEST = "even the largest bore, {bore:mm} (β = {beta:n}), "
_SMALLEST = "even the smallest bore, {bore:mm} (β = {beta:n}), "
_STATE = "at {temperature:t} and {pressure:p} absolute, "

WORDINGS: Mapping[str, tuple[str, str]] = {
    "short_adds": (_SHORT + _ADDS, "make it at least {limit:m+}"),
    "too_short": (_SHORT + _OUTSIDE, "make it at least {limit:m+}"),
    "short_beyond_allowance": (
        "{what:name} is {value:m}" + _OUTSIDE,
        "make it at least {limit:m+}, or {allowed:m+} with {added:%} added to the uncertainty of C",
    ),
    "long_adds": (_LONG + _ADDS, "make it at most {limit:m-}"),
    "too_long": (_LONG + _OUTSIDE, "make it at most {limit:m-}"),
    "long_beyond_allowance": (
        "{what:name} is {value:m}" + _OUTSIDE,
        "make it at most {limit:m-}, or {allowed:m-} with {added:%} added to the uncertainty of C",
    ),
    "large_adds": (_LARGE + _ADDS, "make it at most {limit:fine}"),
    "too_large": (_LARGE + _OUTSIDE, "make it at most {limit:fine}"),
    "large_beyond_allowance": (
        "{what:name} is {value:fine}" + _OUTSIDE,
        "make it at most {limit:fine}, or {allowed:fine} with {added:%} added to the uncertainty of C",
    ),
    "well_far": (_LONG + ", so it may not read the temperature at the meter", "make it at most {limit:m-}"),
    "short_on_both_sides": (
        "the standard allows a shortened straight length on one side of the meter, but not on both",
        "make this one at least {limit:m+}, or lengthen those upstream",
    ),
    "bends_are_a_pair": (
        "two bends this close count as one fitting",
        "list them as one 'bends-in-plane' or 'bends-out-of-plane' with their 'spacing', or part them by {limit:m+}",
    ),
    "not_tabulated": (
        "{table} has no straight length for '{what}'",
        "give its 'required_diameters' from another source, or use one of: {known}",
    ),
    "conditioner_device": (
        "ISO 5167 gives the place of a conditioner before orifices only",
        "remove it, or give the installation's 'added_uncertainty' from a test",
    ),
    "conditioner_beta": (
        "this conditioner is approved up to β = {most:n}, not {beta:n}",
        "make the bore at most {limit:mm-}",
    ),
    "bore_too_large": (
        _LARGEST + "passes only {possible:flow-} at Δp = {dp:dp}",
        "allow a Δp of at least {needed:dp+}, or take a wider pipe",
    ),
    "bore_too_small": (
        _SMALLEST + "passes {possible:flow+} at Δp = {dp:dp}",
        "ask for a Δp of at most {needed:dp-}, or take a narrower pipe",
    ),
    "no_bore_dp_ratio": (
        _LARGEST + "needs a Δp above a quarter of the pressure, {limit:dp-}",
        "ask for at most {possible:flow-}, or take a wider pipe",
    ),
    "no_bore_loss": (
        "the limit on the loss binds: the largest usable bore, {bore:mm} (β = {beta:n}), loses more than {limit:dp}",
        "allow a loss of at least {least:dp+}, or take a wider pipe or a device that loses less",
    ),
    "no_bore_dp_above_range": (
        "the transmitter's range binds: the largest usable bore, {bore:mm} (β = {beta:n}), gives more than {limit:dp}",
        "take a range of at least {dp:dp+}, or ask for at most {possible:flow-}",
    ),
    "no_bore_dp_below_range": (
        _SMALLEST + "gives less than the least Δp that is measured, {limit:dp}",
        "lower the cut-off or the start of the range to {dp:dp-}, or ask for at least {possible:flow+}",
    ),
    "flow_unreachable": (
        "a bore of {bore:mm} cannot pass {flow:flow} at this pressure",
        "ask for at most {possible:flow-}, or widen the bore",
    ),
    "reynolds_low": (
        "the Reynolds number is {reynolds:whole}, below the device's limit of {limit:whole}",
        "it needs at least {possible:flow+}; otherwise take a narrower pipe or another device",
    ),
    "reynolds_high": (
        "the Reynolds number is {reynolds:whole}, above the device's limit of {limit:whole}",
        "it takes at most {possible:flow-}; otherwise take a wider pipe or another device",
    ),
    "dp_ratio": ("Δp/p is {ratio:n}, above the limit of 0.25", "keep Δp to at most {limit:dp-}"),
    "flashing": (
        "the water would boil in the meter: Δp is {dp:dp}, and the pressure only {limit:dp-} above boiling",
        "raise the pressure to over {pressure:p+} absolute, or cool the water",
    ),
    "dp_above_range": (
        "the transmitter ends at {limit:dp}, which is {possible:flow}, and the uncertainty is that of its present span",
        "take a range of at least {dp:dp+}",
    ),
    "dp_below_range": (
        "Δp is {dp:dp}, below the least that is measured, {limit:dp}",
        "lower the cut-off or the start of the range to {dp:dp-}",
    ),
    "dp_without_range": ("the transmitter has no range", "give one that reaches {dp:dp+}"),
    "dp_range_wide": ("the design flow uses only {ratio:%} of the transmitter's range", "take one of about {dp:dp+}"),
    "out_of_range": (
        "the range of {low:n} to {high:n} does not cover the duty, {value:n}",
        "take a range that includes {value:n}",
    ),
    "impossible_value": ("this value is not possible", "check the number and its unit"),
    "boiling": (
        _STATE + "water boils",
        "keep it below {boiling_point:t-} or above {vapour_pressure:p+}, or declare 'fluid: steam'",
    ),
    "condensed": (
        _STATE + "steam condenses",
        "keep it above {boiling_point:t+} or below {vapour_pressure:p-}, or declare 'fluid: saturated-steam'",
    ),
    "not_saturated": (
        _STATE + "steam is not saturated",
        "set the temperature to {boiling_point:t}, or declare 'fluid: steam'",
    ),
    "saturated": (
        _STATE + "the fluid is within its sensors' error of saturation, and is taken as saturated",
        "keep it clear of {boiling_point:t}",
    ),
    **{
        cause.name.lower(): (cause.text, "check the values given, and their units")
        for cause in (
            Cause.OUTSIDE_GAS_METHOD,
            Cause.IMPOSSIBLE_STATE,
            Cause.BAD_COMPOSITION,
            Cause.IMPOSSIBLE_HUMIDITY,
        )
    },
    "roughness_unknown": ("not given, so the pipe is taken as smooth enough", "check that it is at most {limit:mm-}"),
    "roughness_corrected": (
        "a roughness of {roughness:mm} is corrected for with Ksh = {factor:six}, which adds uncertainty",
        "one of {least:mm+} to {limit:mm-} needs no correction",
    ),
    "too_rough": (
        "a roughness of {roughness:mm} is more than ISO 5167 allows at this β",
        "take a pipe with at most {limit:mm-} or a smaller bore, or correct for it with 'standard: gost-8.586'",
    ),
    "too_rough_for_device": (
        "a roughness of {roughness:mm} is more than this device allows",
        "take a pipe with at most {limit:mm-}",
    ),
    "too_smooth": (
        "a roughness of {roughness:mm} is less than ISO 5167 allows at this β",
        "take a pipe with at least {least:mm+}, or a smaller bore",
    ),
    "edge_unknown": ("not given, so the edge is taken as sharp: Kp = 1", "give it; a new plate has about 0.04 mm"),
    "no_accuracy": ("no accuracy is given, so the uncertainty leaves out {source}", "give its 'accuracy'"),
    "no_atmosphere": ("101.325 kPa is added to the gauge pressure", "give the site's 'atmospheric_pressure'"),
    "uncertainty_unmet": (
        "the uncertainty at the design flow is {found:%}, more than the {required:%} asked for",
        "allow {found:%+}, or reduce its largest source, {source}",
    ),
}

FITTING_NAMES = phrases(
    {
        "bend": "90° bend",
        "bends-in-plane": "two bends in one plane",
        "bends-out-of-plane": "two bends in different planes",
        "tee": "tee or mitre bend",
        "bend-45": "45° bend",
        "reducer": "reducer, 2D to D",
        "expander": "expander, 0.5D to D",
        "ball-valve": "open ball valve",
        "gate-valve": "open gate valve",
        "globe-valve": "open globe valve",
        "abrupt-reduction": "abrupt reduction",
        "reducer-1.33": "reducer, 1.33D to D",
        "reducer-3": "reducer, 3D to D",
        "expander-0.67": "expander, 0.67D to D",
        "expander-0.75": "expander, 0.75D to D",
        "other": "any fitting",
    }
)
DIMENSION_NAMES = phrases(
    {
        "downstream": "the straight length downstream",
        "tube-bundle": "the tube bundle's distance",
        "tubes": "the tube bundle's length",
        "zanker-plate": "the Zanker plate's distance",
        "well_upstream": "the thermowell's distance upstream",
        "well_downstream": "the thermowell's distance downstream",
        "well_diameter": "the thermowell's diameter",
        "step": "the step in diameter",
        "step_distance": "the step's distance",
        "eccentricity": "the eccentricity",
    }
)
AFTER_FITTING = phrases("the straight length upstream ({fitting})")

_KPA = Unit("kPa", Kind.PRESSURE, 1e3, 0.0)
_TONNES_AN_HOUR = Unit("t/h", Kind.MASS_FLOW, 1 / 3.6, 0.0)


class Notation(string.Formatter):
    """Writes SI values in the user's units. `flow` gives kg/s for each of its units, whatever their kind."""

    def __init__(
        self, dp: Unit = _KPA, flow: Unit = _TONNES_AN_HOUR, translate: Callable[[str], str] = str, point: str = "."
    ) -> None:
        self.translate = translate
        self._point = point
        # Unit, SI for each of it, SI at its zero, and decimal places; if negative, significant digits.
        self._kinds = {
            "m": ("m", 1.0, 0.0, 3),
            "fine": ("mm", 1e-3, 0.0, 2),
            "bore": ("mm", 1e-3, 0.0, 3),
            "mm": ("mm", 1e-3, 0.0, -4),
            "size": ("mm", 1e-3, 0.0, -6),
            "angle": ("°", 1.0, 0.0, 0),
            "dp": (dp.text, dp.factor, 0.0, -5),
            "flow": (flow.text, flow.factor, 0.0, -6),
            "about": (flow.text, flow.factor, 0.0, -4),
            "p": ("MPa", 1e6, 0.0, -5),
            "t": ("°C", 1.0, 273.15, -5),
            "%": ("%", 1e-2, 0.0, -3),
            "u": ("%", 1e-2, 0.0, 2),
            "ratio": ("", 1.0, 0.0, 1),
            "five": ("", 1.0, 0.0, -5),
            "n": ("", 1.0, 0.0, -4),
            "six": ("", 1.0, 0.0, -6),
            "whole": ("", 1.0, 0.0, 0),
        }

    def __call__(self, phrase: str, /, **values: object) -> str:
        """An English phrase, translated and then filled in."""
        return self.format(self.translate(phrase), **values)

    def finding(self, finding: Finding) -> tuple[str, str]:
        problem, cure = WORDINGS[finding.code]
        return self(problem, **finding.values), self(cure, **finding.values)

    def dimension(self, name: str) -> str:
        if name in FITTING_NAMES:
            return self(AFTER_FITTING, fitting=self(FITTING_NAMES[name]))
        return self(DIMENSION_NAMES[name])

    def unit(self, kind: str) -> str:
        return self.translate(self._kinds[kind][0])

    def figure(self, value: float, spec: str) -> str:
        """For a table: with all its digits."""
        _, factor, zero, places = self._kinds[spec.rstrip("+-")]
        shown = (float(value) - zero) / factor
        if not math.isfinite(shown):
            return "–"
        decimals = places if places >= 0 else max(-places - 1 - math.floor(math.log10(abs(shown) or 1) + 1e-9), 0)
        scaled = round(shown * 10**decimals, 6)
        whole = math.ceil(scaled) if spec.endswith("+") else math.floor(scaled) if spec.endswith("-") else round(scaled)
        return self.decimal(f"{whole / 10**decimals:.{decimals}f}")

    def decimal(self, number: str) -> str:
        return number.replace(".", self._point)

    def number(self, value: float, spec: str) -> str:
        text = self.figure(value, spec)
        is_padded = self._kinds[spec.rstrip("+-")][3] < 0 and self._point in text
        return text.rstrip("0").rstrip(self._point) if is_padded else text

    def format_field(self, value: object, format_spec: str) -> str:
        if format_spec == "name":
            return self.dimension(str(value))
        if not format_spec or not isinstance(value, int | float):
            return str(value)
        return f"{self.number(value, format_spec)} {self.unit(format_spec.rstrip('+-'))}".rstrip()
