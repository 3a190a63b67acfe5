// A chart's figure as plotly's traces and layout. A value stands from its edge to the next, and no gap is bridged.

import { timeTicks } from "./clock.js";
import { colour, rem } from "./plot.js";

export const MARGIN_REM = { l: 4, r: 1.4, t: 0.6, b: 1.7 };
/** Colour is kept for what is abnormal, so curves differ by their shade and their dashes. */
export const PENS = [
  { shade: "text", width: 1.8, dashes: "" },
  { shade: "muted", width: 1.8, dashes: "7 3" },
  { shade: "text", width: 1.3, dashes: "9 3 2 3" },
  { shade: "muted", width: 3.2, dashes: "" },
  { shade: "text", width: 2.4, dashes: "3 3" },
  { shade: "muted", width: 1, dashes: "" },
];
export const earlierPen = (pen) => ({ ...pen, width: 1.2 * pen.width, opacity: 0.35 });
export const limitPen = (limit) => ({ shade: limit.passed ? "bad" : "muted", width: 1, dashes: "2 3" });

export const dashesPx = ({ dashes }) => dashes.split(" ").filter(Boolean).map((length) => (length * rem()) / 15);
export const widthPx = ({ width }) => (width * rem()) / 15;

function line(pen) {
  const dash = dashesPx(pen).map((length) => `${length}px`);
  return { color: colour(pen.shade, pen.opacity), width: widthPx(pen), dash: dash.join(",") || "solid" };
}

/** The places of each unbroken run of values. */
function runs(values) {
  const found = [];
  values.forEach((value, place) => {
    if (value == null) return;
    if (values[place - 1] == null) found.push([]);
    found.at(-1).push(place);
  });
  return found;
}

/** Points that reach to the very edge of a gap. */
function outline(edges, values, run, shape) {
  return run.flatMap((place) => {
    const ends = shape === "line" && place !== run.at(-1) ? [edges[place]] : [edges[place], edges[place + 1]];
    return ends.map((time) => [time, values[place]]);
  });
}

/** One trace from separate pieces, each a list of points. */
function trace(pieces, look) {
  const points = pieces.flatMap((piece) => [...piece, [null, null]]);
  return points.length && { x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "lines", ...look };
}

const curve = (edges, values, shape, pen) =>
  trace(
    runs(values).map((run) => outline(edges, values, run, shape)),
    { line: line(pen) },
  );

function band(edges, [lows, highs], shape, look) {
  const ring = (run) => [...outline(edges, highs, run, shape), ...outline(edges, lows, run, shape).reverse()];
  return trace(runs(highs).map(ring), { fill: "toself", ...look });
}

const doubtBounds = ({ values, u95 }) =>
  [-1, 1].map((sign) => values.map((value, at) => (value == null || u95?.[at] == null ? null : value + sign * u95[at])));

function seriesTraces({ edges, shape, earlier }, own) {
  const { shade } = own.pen;
  if (shape === "bars")
    return {
      type: "bar",
      x: own.values.map((_, place) => (edges[place] + edges[place + 1]) / 2),
      y: own.values,
      width: own.values.map((_, place) => 0.72 * (edges[place + 1] - edges[place])),
      marker: { color: colour(shade, 0.55) },
      error_y: own.u95 && { array: own.u95, color: colour("text"), thickness: 1.2, width: 0 },
    };
  // The band of extremes has an outline, so that a peak within one step is at least a line wide.
  const peaks = { fillcolor: colour(shade, 0.22), line: { color: colour(shade, 0.5), width: 0.8 } };
  return [
    own.u95 && band(edges, doubtBounds(own), shape, { fillcolor: colour(shade, 0.13), line: { width: 0 } }),
    own.earlier && curve(earlier.edges, own.earlier, earlier.shape, earlierPen(own.pen)),
    own.greatest && band(edges, [own.least, own.greatest], "steps", peaks),
    curve(edges, own.values, shape, own.pen),
  ];
}

function valueRange({ series, limits, shape }) {
  const rows = series.flatMap((own) => [own.values, own.least, own.greatest, own.earlier, ...doubtBounds(own)]);
  const all = [...rows.flat(), ...limits.map(({ bound }) => bound)].filter((value) => value != null);
  if (!all.length) return [0, 1];
  const low = all.reduce((one, other) => Math.min(one, other));
  const high = all.reduce((one, other) => Math.max(one, other));
  if (shape === "bars") return [Math.min(0, 1.05 * low), Math.max(0, 1.05 * high) || (low < 0 ? 0 : 1)];
  const margin = Math.max(0.1 * (high - low), 0.002 * Math.abs(high)) || 1;
  return [low >= 0 ? Math.max(-0.1 * margin, low - margin) : low - margin, high + margin];
}

/** Time that was not measured. Even the shortest is two pixels wide. */
function gapTraces({ edges, measured, period }, [low, high], width) {
  const shortest = (2 * (period[1] - period[0])) / width;
  const box = (run) => {
    const from = edges[run[0]];
    const to = Math.max(edges[run.at(-1) + 1], from + shortest);
    return [low, high, high, low].map((value, corner) => [corner < 2 ? from : to, value]);
  };
  const shaded = (least, most, opacity) => {
    const within = measured.map((percent) => (percent != null && percent >= least && percent < most ? percent : null));
    return trace(runs(within).map(box), { fill: "toself", fillcolor: colour("bad", opacity), line: { width: 0 } });
  };
  return [shaded(0, 95, 0.22), shaded(95, 99.999, 0.09)];
}

function markTraces({ alarms, limits, period }, range) {
  const upright = ({ time }) => range.map((value) => [time, value]);
  return [
    limits.map((limit) => trace([period.map((time) => [time, limit.bound])], { line: line(limitPen(limit)) })),
    trace(alarms.map(upright), { line: { color: colour("bad", 0.6), width: 1 } }),
    alarms.length && {
      x: alarms.map(({ time }) => time),
      y: alarms.map(() => range[1]),
      mode: "markers",
      cliponaxis: false,
      marker: { symbol: "triangle-down", size: 0.7 * rem(), color: colour("bad") },
    },
  ];
}

export function tracesOf(figure, width) {
  const range = valueRange(figure);
  const curves = figure.series.map((own) => seriesTraces(figure, own));
  return [gapTraces(figure, range, width), curves, markTraces(figure, range)].flat(Infinity).filter(Boolean);
}

/** plotly's own axes of time know no time zone, so this one is of plain milliseconds, with ticks of our own. */
export function layoutOf(figure, width) {
  const size = rem();
  const ticks = timeTicks(...figure.period, Math.max((width / size - MARGIN_REM.l - MARGIN_REM.r) / 4.6, 2));
  return {
    margin: Object.fromEntries(Object.entries(MARGIN_REM).map(([side, rems]) => [side, rems * size])),
    barmode: "overlay",
    xaxis: {
      range: figure.period,
      tickvals: ticks.map(({ time }) => time),
      ticktext: ticks.map(({ label }) => label),
      tickangle: 0,
      showgrid: figure.shape !== "bars",
    },
    yaxis: { range: valueRange(figure), nticks: 6 },
  };
}
