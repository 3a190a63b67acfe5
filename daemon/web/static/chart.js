// Charts, drawn by uPlot. A value stands from its edge to the next, and what is missing is never bridged.

import { h } from "./dom.js";
import { DAY, fixed, MINUTE, moment, plusMinus, SECOND, significant, when } from "./format.js";
import { settings } from "./settings.js";
import { t } from "./words.js";

const style = () => getComputedStyle(document.documentElement);
const colour = (name) => style().getPropertyValue(`--${name}`).trim();
const rem = () => parseFloat(style().fontSize);

/**
 * `draw` takes { edges (ms), unit, series: [{ label, colour, values, u95 }], measured (%), shape }.
 * A series may have `least` and `greatest` in place of `u95`.
 * The shape is "line" for samples, "steps" for means, or "bars". Dragging calls `zoom(from, to)`.
 */
export function chart(signal, heightRem, zoom) {
  const element = h(".chart");
  let [plot, last, pending] = [null, null, false];
  function draw(figure = last) {
    last = figure;
    // A chart that changed under the pointer would lose the value being read, or the stretch being dragged.
    pending = Boolean(figure?.routine && plot && element.matches(":hover") && matchMedia("(hover)").matches);
    if (pending) return;
    plot?.destroy();
    plot = null;
    if (!figure || figure.edges.length < 2 || !element.clientWidth) return;
    const size = { width: element.clientWidth, height: heightRem * rem() };
    plot = new uPlot({ ...size, ...options(figure, zoom) }, columns(figure), element);
  }
  const resizing = new ResizeObserver(() => plot?.width !== element.clientWidth && draw());
  resizing.observe(element);
  element.addEventListener("mouseleave", () => pending && draw());
  signal.addEventListener("abort", () => {
    resizing.disconnect();
    draw(null);
  });
  return { element, draw };
}

/** Time, and then the value, the top and the bottom of the band of each series. */
function columns({ edges, series, shape }) {
  const seconds = edges.map((edge) => edge / 1000);
  const bound = ({ values, u95 }, sign) =>
    values.map((value, place) => (value == null || u95?.[place] == null ? null : value + sign * u95[place]));
  const rows = series.flatMap((own) => [own.values, own.greatest ?? bound(own, 1), own.least ?? bound(own, -1)]);
  return [
    seconds.slice(1).map((end, place) => (shape === "line" ? seconds[place] : (seconds[place] + end) / 2)),
    ...rows,
  ];
}

function options(figure, zoom) {
  const { edges, series, shape, unit } = figure;
  const font = `${0.78 * rem()}px ${style().fontFamily}`;
  const axis = { stroke: colour("muted"), font, grid: { stroke: colour("rule"), width: 1 }, ticks: { show: false } };
  const extremes = ({ least, greatest }, place) =>
    least ? ` (${significant(least[place], 4)} … ${significant(greatest[place], 4)})` : "";
  const readOut = (own) => (plot, value, row, place) =>
    place == null
      ? ""
      : value == null
        ? t("not measured")
        : `${plusMinus(value, own.u95?.[place]).join(" ")} ${t(unit)}${extremes(own, place)}`;
  const stamp = (place) => (shape === "bars" ? when(edges[place], { ...DAY, year: "numeric" }) : moment(edges[place]));
  const unseen = { paths: () => null, points: { show: false } };
  const bound = { ...unseen, class: "bound" };
  return {
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), settings.timezone),
    padding: [0.6 * rem(), 1.4 * rem(), 0, 0],
    cursor: {
      y: false,
      points: { show: false },
      drag: { x: Boolean(zoom), setScale: false },
      sync: zoom && { key: "trend" },
    },
    scales: {
      x: { range: [edges[0] / 1000, edges.at(-1) / 1000] },
      y: { range: (plot, low, high) => span(shape, low, high) },
    },
    axes: [
      {
        ...axis,
        size: 2 * rem(),
        space: 5.5 * rem(),
        values: timeLabels,
        ...(shape === "bars" && { grid: { show: false } }),
      },
      { ...axis, size: 4 * rem(), space: 1.5 * rem(), values: numberLabels },
    ],
    series: [
      { label: " ", value: (plot, value, row, place) => (place == null ? "" : stamp(place)) },
      ...series.flatMap((own) => [
        { ...unseen, label: own.label, stroke: colour(own.colour), value: readOut(own) },
        bound,
        bound,
      ]),
    ],
    hooks: {
      draw: [(plot) => paint(plot, figure)],
      setSelect: [
        (plot) => {
          const { left, width } = plot.select;
          if (width > 8 && plot.cursor.event) zoom(...[left, left + width].map((x) => 1000 * plot.posToVal(x, "x")));
        },
      ],
    },
  };
}

function span(shape, low, high) {
  if (low == null) return [0, 1];
  if (shape === "bars") return [Math.min(0, 1.05 * low), Math.max(0, 1.05 * high) || (low < 0 ? 0 : 1)];
  const margin = Math.max(0.1 * (high - low), 0.002 * Math.abs(high)) || 1;
  return [low >= 0 ? Math.max(0, low - margin) : low - margin, high + margin];
}

function timeLabels(plot, ticks, axis, space, step) {
  const label = (time) => {
    if (step >= 28 * 86400) return when(time, { month: "short", year: "numeric" });
    const clock = when(time, step < 60 ? SECOND : MINUTE);
    return step >= 86400 || clock === "00:00" ? when(time, DAY) : clock;
  };
  return ticks.map((tick) => label(tick * 1000));
}

function numberLabels(plot, ticks, axis, space, step) {
  return ticks.map((tick) => fixed(tick, (String(+step.toFixed(9)).split(".")[1] ?? "").length));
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

/** uPlot's own lines join points; these cover intervals of any length, with a band, up to the very edge of a gap. */
function paint(plot, { edges, series, measured, shape }) {
  const { ctx, bbox } = plot;
  const xs = edges.map((edge) => plot.valToPos(edge / 1000, "x", true));
  const y = (value) => plot.valToPos(value, "y", true);
  const outline = (values, run) =>
    run.flatMap((place) => {
      const ends = shape === "steps" || place === run.at(-1) ? [xs[place], xs[place + 1]] : [xs[place]];
      return ends.map((x) => [x, y(values[place])]);
    });
  const trace = (points) => {
    ctx.beginPath();
    points.forEach((point) => ctx.lineTo(...point));
  };
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  Object.assign(ctx, { fillStyle: colour("bad"), lineJoin: "round", lineWidth: 0.11 * rem() * devicePixelRatio });
  const shade = (least, most, alpha) => {
    ctx.globalAlpha = alpha;
    for (const run of runs(measured.map((percent) => (percent >= least && percent < most ? percent : null)))) {
      ctx.fillRect(xs[run[0]], bbox.top, Math.max(xs[run.at(-1) + 1] - xs[run[0]], 2 * devicePixelRatio), bbox.height);
    }
  };
  shade(0, 95, 0.22);
  shade(95, 99.999, 0.09);
  series.forEach((own, number) => {
    if (!plot.series[1 + 3 * number].show) return;
    const [values, tops, bottoms] = plot.data.slice(1 + 3 * number);
    ctx.fillStyle = ctx.strokeStyle = colour(own.colour);
    if (shape === "bars") {
      ctx.strokeStyle = colour("text");
      for (const place of runs(values).flat()) {
        const [width, middle] = [0.72 * (xs[place + 1] - xs[place]), (xs[place] + xs[place + 1]) / 2];
        ctx.globalAlpha = 0.8;
        ctx.fillRect(middle - width / 2, y(0), width, y(values[place]) - y(0));
        trace(tops[place] == null ? [] : [tops, bottoms].map((ends) => [middle, y(ends[place])]));
        ctx.stroke();
      }
      return;
    }
    ctx.globalAlpha = 0.2;
    for (const run of runs(tops)) {
      trace([...outline(tops, run), ...outline(bottoms, run).reverse()]);
      ctx.fill();
    }
    ctx.globalAlpha = 1;
    for (const run of runs(values)) {
      trace(outline(values, run));
      ctx.stroke();
    }
  });
  ctx.restore();
}
