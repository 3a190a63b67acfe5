// A circuit against its temperature schedule: now, and as a point for each hour beside the curves.

import { fill, h } from "./dom.js";
import { DAY, fixed, MINUTE, reading, UNKNOWN, when } from "./format.js";
import { item, note } from "./plant.js";
import { colour, plot, rem } from "./plot.js";
import { follow, get } from "./server.js";
import { t, why } from "./words.js";

const DAY_MS = 86_400_000;
const RANGES = { "24 h": 1, "7 d": 7, "30 d": 30, "1 year": 365 };
const ROLES = ["supply", "return"];
const MARGIN_K = 3;
const REDRAW_MS = 10_000;
const RELOAD_MS = 60_000;

/** Null for a circuit that cannot have a schedule. The panel stays hidden until the live values show that it has one. */
export function schedulePanel(page, signal, circuit) {
  if (!circuit.lines.some((line) => line.role === "supply")) return null;
  const [present, body] = [h("dl.present"), h("div")];
  const ranges = h(".ranges");
  const heading = h(".heading", h("h2", t("Temperature schedule")), ranges);
  const element = h("section.panel.schedule", { hidden: true }, heading, present, body);
  let past = null;

  function update() {
    if (page.now.detail?.name !== circuit.name) return;
    const now = page.now.detail.schedule;
    element.hidden = !now;
    if (!now) return;
    fill(present, item(t("Outdoors"), reading(now.outdoor_c, 1, "°C")), ROLES.map((role) => presentLine(role, now)));
    past ??= pastHours(page, signal, circuit.name, { ranges, body });
    past.mark(now);
  }
  return { element, update };
}

const title = (role) => (role === "supply" ? t("Supply") : t("Return"));
const celsius = (value) => `${fixed(value, 1)} ${t("°C")}`;
const hours = (seconds) => (seconds == null ? UNKNOWN : `${fixed(seconds / 3600, 1)} ${t("h")}`);

function presentLine(role, now) {
  const line = now[role];
  if (!line) return null;
  const off = fixed(Math.abs(line.deviation_k), 1);
  const verdicts = {
    inside: note(t("within tolerance")),
    above: h("small.off", t("{0} K above the curve", off)),
    below: h("small.off", t("{0} K below the curve", off)),
  };
  return item(
    title(role),
    reading(line.temperature_c, 1, "°C"),
    line.target_c != null && note(t("curve: {0}", celsius(line.target_c))),
    verdicts[line.verdict] ?? note(t("not judged")),
  );
}

/** Fills `body` with the plot and the period's totals, and `ranges` with the choice of that period. */
function pastHours(page, signal, name, { ranges, body }) {
  const scatter = plot(signal, 20);
  const [totals, remark] = [h("dl"), h("p.remark")];
  const buttons = Object.keys(RANGES).map((value) => h("button", { value, onclick: () => choose(value) }, t(value)));
  let chosen = "7 d";
  let shown = null;
  let now = null;
  let restUntil = 0;
  ranges.append(...buttons);
  body.append(scatter.element, totals, remark);

  function choose(range) {
    chosen = range;
    reload();
  }

  function load() {
    buttons.forEach((button) => button.setAttribute("aria-pressed", button.value === chosen));
    const from = new Date(Date.parse(page.now.time) - RANGES[chosen] * DAY_MS).toISOString();
    return get("api/v1/schedule", { circuit: name, from });
  }

  /** A year's points take long to draw, so the ring then moves less often. */
  async function draw() {
    const began = performance.now();
    restUntil = Infinity;
    await scatter.draw(shown && traces(shown, now), shown && layout());
    restUntil = began + Math.min(Math.max(REDRAW_MS, 50 * (performance.now() - began)), RELOAD_MS);
  }

  const reload = follow(
    signal,
    () => RELOAD_MS,
    load,
    (answer, error) => {
      shown = answer;
      const legend = t("Each point is an hour, and the ring is now. Crosses were mostly outside the tolerance of their time.");
      fill(remark, answer ? legend : h("strong", why(error)));
      fill(totals, answer && periodTotals(answer));
      draw();
    },
  );

  function mark(values) {
    now = values;
    if (shown && performance.now() > restUntil) draw();
  }
  return { mark };
}

function periodTotals({ total, curves }) {
  const outside = (role, label, side) =>
    item(
      label,
      h("b", hours(total[`${role}_${side}_s`])),
      note(t("of {0} judged", hours(total[`${role}_judged_s`] ?? 0))),
    );
  const basis = () => t("base {0}; whole days: {1}", celsius(total.degree_days_base_c), total.degree_days_counted);
  return [
    outside("supply", t("Supply too hot"), "above"),
    outside("supply", t("Supply too cold"), "below"),
    curves.return && outside("return", t("Return too hot"), "above"),
    item(t("Degree days"), h("b", fixed(total.degree_days, 1)), total.degree_days != null && note(basis())),
  ];
}

function layout() {
  const size = rem();
  return {
    margin: { r: 0.6 * size },
    xaxis: { title: { text: `${t("Outdoors")}, ${t("°C")}`, standoff: 0.4 * size }, autorange: true },
    yaxis: { title: { text: t("°C"), standoff: 0.4 * size }, autorange: true },
  };
}

function traces(answer, now) {
  const roles = ROLES.filter((role) => answer.curves[role]);
  const outdoors = roles.flatMap((role) => [...answer.curves[role].map(([x]) => x), ...answer.points[role].outdoor_c]);
  if (now?.outdoor_c != null) outdoors.push(now.outdoor_c);
  const ends = [Math.min(...outdoors) - MARGIN_K, Math.max(...outdoors) + MARGIN_K];
  return [
    ...roles.flatMap((role) => curve(role, answer.curves[role], answer.tolerance_k, ends)),
    ...roles.map((role) => points(role, answer.points[role])),
    ...roles.filter((role) => now?.[role]?.verdict).map((role) => ring(role, now)),
  ];
}

/** The curve with its flat ends, and its band. A return may be colder, so its band has only the upper side. */
function curve(role, corners, tolerance, [coldest, warmest]) {
  const whole = [[coldest, corners[0][1]], ...corners, [warmest, corners.at(-1)[1]]];
  const shifted = (by) => ({
    x: whole.map(([outdoor]) => outdoor),
    y: whole.map(([, water]) => water + by),
    mode: "lines",
    hoverinfo: "skip",
    line: { width: 0 },
  });
  const label = { mode: "lines+text", text: [title(role)], textposition: "top right" };
  return [
    shifted(role === "supply" ? -tolerance : 0),
    { ...shifted(tolerance), ...label, fill: "tonexty", fillcolor: colour("muted", 0.16) },
    { ...shifted(0), line: { width: 1.5, color: colour("muted") } },
  ];
}

function points(role, own) {
  const isOff = own.judged_s.map((judged, place) => own.outside_s[place] >= judged / 2);
  const label = (start, place) =>
    [
      when(start, { ...DAY, ...MINUTE }),
      `${t("Outdoors")} ${celsius(own.outdoor_c[place])}`,
      `${title(role)} ${celsius(own.temperature_c[place])}`,
      t("curve: {0}", celsius(own.target_c[place])),
      t("outside tolerance for {0} min", fixed(own.outside_s[place] / 60, 0)),
    ].join("\n");
  const [usual, off] = [colour("text", 0.45), colour("bad")];
  const size = rem();
  return {
    name: role,
    x: own.outdoor_c,
    y: own.temperature_c,
    mode: "markers",
    marker: {
      size: isOff.map((is) => (is ? 0.5 : 0.3) * size),
      color: isOff.map((is) => (is ? off : usual)),
      symbol: isOff.map((is) => (is ? "x" : "circle")),
      line: { width: 0 },
    },
    hoverinfo: "text",
    hovertext: own.start.map(label),
  };
}

function ring(role, now) {
  const { temperature_c: temperature, verdict } = now[role];
  const color = colour(verdict === "inside" ? "text" : "bad");
  return {
    x: [now.outdoor_c],
    y: [temperature],
    mode: "markers",
    marker: { size: rem(), symbol: "circle-open", color, line: { width: 2 } },
    hoverinfo: "skip",
  };
}
