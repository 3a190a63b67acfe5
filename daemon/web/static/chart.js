// A chart over time, with a legend that reads out the values under the pointer.

import { fill, h } from "./dom.js";
import { DAY, moment, plusMinus, significant, when } from "./format.js";
import { gestures } from "./gestures.js";
import { colour, plot } from "./plot.js";
import { dashesPx, earlierPen, layoutOf, limitPen, MARGIN_REM, tracesOf, widthPx } from "./traces.js";
import { t } from "./words.js";

const NEAR_ALARM_PX = 10;
const MOST_ALARMS_READ = 3;

/**
 * `draw` takes { edges (ms), unit, series, measured (%), shape }, and optionally `period` ([from, to]),
 * `limits` ([{ label, bound, passed }]), `alarms` ([{ time, text }]) and `earlier` ({ edges, shape }).
 * A series is { label, pen, values }, and may have `u95`, `least`, `greatest`, and the `earlier` values.
 * The shape is "line" for samples, "steps" for means, or "bars".
 * Dragging or pinching calls `zoom(from, to)`. `pointed(time)` lets other charts `read` the same time.
 */
export function chart(signal, heightRem, { zoom, pointed } = {}) {
  const picture = plot(signal, heightRem, { still: true });
  const cursor = h(".cursor", { hidden: true });
  const selection = h(".selection", { hidden: true });
  const inset = ["t", "r", "b", "l"].map((side) => `${MARGIN_REM[side]}rem`).join(" ");
  const area = h(".area", { style: { inset } }, cursor, selection);
  const legend = h(".readout");
  const element = h(".chart", h(".picture", picture.element, area), legend);
  let shown = null;
  let waiting = null;
  let readTime = null;

  const timeAt = (place) => shown.period[0] + place * (shown.period[1] - shown.period[0]);
  const isHeld = gestures(area, {
    point: (place) => (pointed ?? read)(place == null || !shown ? null : timeAt(place)),
    select(stretch) {
      selection.hidden = !stretch;
      if (stretch) Object.assign(selection.style, { left: `${100 * stretch[0]}%`, right: `${100 - 100 * stretch[1]}%` });
    },
    zoom: zoom && ((stretch) => shown && zoom(...stretch.map(timeAt))),
  });

  function read(time) {
    const [from, to] = shown?.period ?? [];
    readTime = time != null && time >= from && time <= to ? time : null;
    cursor.hidden = readTime == null;
    cursor.style.left = `${(100 * (time - from)) / (to - from)}%`;
    const nearMs = readTime == null ? 0 : (NEAR_ALARM_PX * (to - from)) / area.clientWidth;
    fill(legend, shown && readOut(shown, readTime, nearMs));
    // A legend that grew and shrank would move the charts below it from under the pointer.
    if (readTime != null) legend.style.minHeight = `${legend.offsetHeight}px`;
  }

  function draw(figure) {
    // A chart that moved under the pointer would lose the value being read, or the stretch being dragged.
    const isInUse = isHeld() || (area.matches(":hover") && matchMedia("(hover)").matches);
    waiting = figure?.routine && shown && isInUse ? figure : null;
    if (waiting) return;
    const { edges = [] } = figure ?? {};
    shown = edges.length < 2 ? null : { period: [edges[0], edges.at(-1)], limits: [], alarms: [], ...figure };
    const own = shown;
    read(readTime);
    return picture.draw(own && ((width) => tracesOf(own, width)), (width) => layoutOf(own, width));
  }

  area.addEventListener("mouseleave", () => waiting && draw({ ...waiting, routine: false }));
  return { element, draw, read };
}

function sample(pen) {
  const stroke = { stroke: colour(pen.shade, pen.opacity), "stroke-width": widthPx(pen) };
  return h("svg.pen", h("path", { d: "M0 4H200", ...stroke, "stroke-dasharray": dashesPx(pen).join(" ") || null }));
}

/** The step in which a time lies, or −1. */
const stepAt = (edges, time) => (time > edges.at(-1) ? -1 : edges.slice(0, -1).findLastIndex((edge) => edge <= time));

function valueText(figure, { values, u95, least, greatest }, place) {
  const unknown = figure.measured[place] == null ? t("no longer kept") : t("not measured");
  const value = values[place] == null ? unknown : `${plusMinus(values[place], u95?.[place]).join(" ")} ${t(figure.unit)}`;
  const varies = greatest?.[place] != null && (least[place] !== values[place] || greatest[place] !== values[place]);
  return varies ? `${value} (${significant(least[place], 4)} … ${significant(greatest[place], 4)})` : value;
}

function readOut(figure, time, nearMs) {
  const { edges, series, limits, alarms, earlier, shape, unit } = figure;
  const place = time == null ? -1 : stepAt(edges, time);
  const before = time == null || !earlier ? -1 : stepAt(earlier.edges, time);
  const entry = (pen, label, value) => h("span", sample(pen), label, value && [" ", h("b", value)]);
  const earlierText = (value) => (value == null ? t("not measured") : `${significant(value, 4)} ${t(unit)}`);
  const near = time == null ? [] : alarms.filter((alarm) => Math.abs(alarm.time - time) <= nearMs);
  return [
    place >= 0 && h("time", shape === "bars" ? when(edges[place], { ...DAY, year: "numeric" }) : moment(edges[place])),
    series.map((own) => [
      entry(own.pen, own.label, place >= 0 && valueText(figure, own, place)),
      own.earlier && entry(earlierPen(own.pen), t("24 h earlier"), before >= 0 && earlierText(own.earlier[before])),
    ]),
    limits.map((limit) => entry(limitPen(limit), limit.label)),
    near.slice(0, MOST_ALARMS_READ).map((alarm) => h("span.raised", `▼ ${moment(alarm.time)} ${alarm.text}`)),
    near.length > MOST_ALARMS_READ && h("span.raised", t("more alarms: {0}", near.length - MOST_ALARMS_READ)),
  ];
}
