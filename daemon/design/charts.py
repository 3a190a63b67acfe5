"""The protocol's charts: uncertainty and loss against β, and uncertainty against flow."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import cycle, groupby

import numpy as np
from reportlab.graphics.shapes import Circle, Drawing, Line, PolyLine, String
from reportlab.lib.colors import Color, white

from ...calc.arrays import Floats
from ...calc.design import sizing
from ...calc.design.findings import Impossible
from ...config.plant.findings import Notation
from ..pdf.chart import Axes
from ..pdf.styles import ACCENT, ALERT, INK, MUTED, PALE_ACCENT, REGULAR, RULE
from .study import Study
from .sweeps import PERCENTS, Sweep

_HEIGHT, _SIZE, _MARGIN = 140.0, 7.0, 8.0
_DASHES = [2.0, 2.0]


class _Plot(Axes):
    """Curves over an even scale, cut off at `top`, with a legend on the right."""

    def __init__(self, width: float, top: float, ticks: Sequence[float], say: Notation) -> None:
        super().__init__(width, _HEIGHT, [top], lambda value, decimals: say.decimal(f"{value:.{decimals}f}"))
        self._ceiling, self._first, self._last, self._legend = self._high, ticks[0], ticks[-1], 0
        for tick in ticks:
            self.drawing.add(Line(self.x(tick), self.y(0), self.x(tick), self.y(0) - 2, strokeWidth=0.3))
            self.text(self.x(tick), 1, say.number(tick, "n"))

    def x(self, value: float) -> float:
        share = (value - self._first) / (self._last - self._first)
        return float(self.left + share * (self.right - _MARGIN - self.left))

    def curve(self, xs: Floats, ys: Floats, colour: Color, dashes: list[float] | None = None) -> None:
        for shown, part in groupby(zip(xs.tolist(), ys.tolist(), strict=True), lambda xy: xy[1] <= self._ceiling):
            points = [value for x, y in part for value in (self.x(x), self.y(y))]
            if shown and len(points) > 2:
                width = 0.6 if dashes else 1.2
                self.drawing.add(PolyLine(points, strokeColor=colour, strokeWidth=width, strokeDashArray=dashes))

    def level(self, value: float, colour: Color) -> None:
        self.curve(np.array([self._first, self._last]), np.full(2, value), colour, _DASHES)

    def upright(self, value: float, colour: Color) -> None:
        self.curve(np.full(2, value), np.array([0.0, self._ceiling]), colour, _DASHES)

    def mark(self, x: float, y: float, is_ring: bool) -> None:
        if math.isnan(y):  # under the cut-off
            return
        radius, fill = (4.0, None) if is_ring else (2.0, INK)
        self.drawing.add(Circle(self.x(x), self.y(y), radius, fillColor=fill, strokeColor=INK, strokeWidth=0.6))

    def legend(self, text: str, colour: Color, at_top: bool = False) -> None:
        self._legend += 1
        where = self.right - 2, self.y(self._ceiling) - 9 * self._legend if at_top else self.y(0) + 9 * self._legend - 5
        style = {"fontName": REGULAR, "fontSize": _SIZE, "textAnchor": "end"}
        label = String(*where, text[:60], fillColor=colour, **style)
        left, bottom, right, top = label.getBounds()
        self.drawing.add(Line(left, (bottom + top) / 2, right, (bottom + top) / 2, strokeColor=white, strokeWidth=8))
        self.drawing.add(label)


def beta_charts(study: Study, say: Notation, width: float) -> tuple[Drawing, Drawing]:
    """Uncertainty, and loss. Each is solid where every limit holds."""
    duty, D, max_loss = study.duty, study.run.diameter, study.demand.max_loss or math.inf
    best = study.bore if study.demand.calculation in ("least-uncertainty", "max-loss") else None
    with suppress(Impossible):
        best = best or sizing.least_uncertain_bore(duty, study.flow).bore
    bores = np.unique([*np.linspace(*duty.bores, 200), study.bore, best or study.bore])
    trials = sizing.try_bores(duty, study.flow, bores, max_loss)
    kept, binding = trials.candidates()
    own, optimum = np.searchsorted(bores, [study.bore, best or study.bore])
    ticks = [tenth / 10 for tenth in range(math.floor(10 * duty.device.beta[0]), 9)]
    per_unit = 1 / study.demand.dp_unit.factor
    plots = []
    for values, reach in ((100 * trials.u95, 1.8), (per_unit * trials.loss, 2.5)):
        plot = _Plot(width, reach * np.nan_to_num(values[[own, optimum]], nan=1.0).max(), ticks, say)
        plot.curve(bores / D, values, MUTED, _DASHES)
        plot.curve(bores / D, np.where(kept & (binding is None), values, np.nan), ACCENT)
        plot.mark(bores[own] / D, values[own], is_ring=False)
        if best:
            plot.mark(best / D, values[optimum], is_ring=True)
        plots.append(plot)
    of_u95, of_loss = plots
    if study.demand.max_loss:
        of_loss.level(per_unit * max_loss, ALERT)
        of_loss.legend(say("permitted loss, {loss:dp}", loss=max_loss), ALERT, at_top=True)
        known = np.isfinite(trials.loss)
        least_beta = float(np.interp(-max_loss, -trials.loss[known], bores[known])) / D
        of_u95.upright(least_beta, ALERT)
        of_u95.legend(say("permitted loss: β ≥ {beta:n}", beta=least_beta), ALERT)
    if best:
        of_u95.legend(say("optimum (ring): β = {beta:n}, U = {u:%}", beta=best / D, u=trials.u95[optimum]), INK)
    of_u95.legend(say("this design (dot): β = {beta:n}, U = {u:%}", beta=study.bore / D, u=study.u95), INK)
    return of_u95.drawing, of_loss.drawing


def flow_chart(study: Study, sweep: Sweep, say: Notation, width: float) -> Drawing:
    plot = _range_plot(np.fmax(2 * study.u95, 1.5 * study.required), say, width)
    plot.level(100 * study.required, ALERT)
    plot.curve(PERCENTS.astype(float), 100 * sweep.u95, ACCENT)
    plot.legend(say("required, {u:%}", u=study.required), ALERT)
    return plot.drawing


def heat_chart(sweep: Sweep, say: Notation, width: float) -> Drawing:
    """Of the first few circuits."""
    heats = dict(list(sweep.heat.items())[:4])
    least = np.nan_to_num([np.fmin.reduce(heat.u95) for heat in heats.values()], nan=0.01)
    plot = _range_plot(3 * float(least.max()), say, width)
    for (name, heat), colour in zip(heats.items(), cycle((ACCENT, INK, PALE_ACCENT, RULE)), strict=False):
        plot.curve(PERCENTS.astype(float), 100 * heat.u95, colour)
        plot.legend(name, colour)
    return plot.drawing


def _range_plot(top: float, say: Notation, width: float) -> _Plot:
    return _Plot(width, 100 * top, range(0, 101, 20), say)
