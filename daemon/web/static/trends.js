// The trends of a circuit or a signal over a chosen range, and a circuit's daily energy.

import { chart } from "./chart.js";
import { fill, h, panel } from "./dom.js";
import { flowKind, ofPercent, PER_GJ, powerUnit, scaled } from "./format.js";
import { follow, get } from "./server.js";
import { settings } from "./settings.js";
import { t, why } from "./words.js";

const HOUR_MS = 3_600_000;
const RANGES = { "15 min": 0.25, "1 h": 1, "6 h": 6, "24 h": 24, "7 d": 7 * 24, "30 d": 30 * 24, "1 year": 365 * 24 };
const SPARE_COLOURS = ["spare-1", "spare-2", "spare-3", "spare-4"];
const iso = (time) => new Date(time).toISOString();
const times = (values, factor) => values.map((value) => scaled(value, factor));

/** `view` is "circuit" or "signal". Each of `kinds` is a chart, and `legend` explains them. */
export function trends(page, signal, { view, name, kinds, legend }, query) {
  const given = Object.hasOwn(RANGES, query.get("range")) ? query.get("range") : null;
  let chosen = query.get("from") ? { from: query.get("from"), to: query.get("to") ?? "" } : { range: given ?? "24 h" };
  let [routine, shownMs] = [false, 0];
  const zoom = (from, to) => choose({ from: iso(from), to: iso(to) });
  const charts = kinds.map((kind, place) => {
    return { ...kind, heading: h("h3"), ...chart(signal, place ? 9 : 14, zoom) };
  });
  const buttons = Object.keys(RANGES).map((range) =>
    h("button", { value: range, onclick: () => choose({ range }) }, t(range)),
  );
  const [from, to] = ["from", "to"].map((end) => h("input", { type: "datetime-local", name: end, onchange: typed }));
  const remark = h("p.remark");

  function typed() {
    if (from.value) choose({ from: from.value, to: to.value });
  }

  function choose(choice) {
    [chosen, routine] = [choice, false];
    if (choice.from !== from.value) from.value = to.value = "";
    history.replaceState(null, "", `#${view}?${new URLSearchParams({ name, ...chosen })}`);
    reload();
  }

  function load() {
    buttons.forEach((button) => button.setAttribute("aria-pressed", button.value === chosen.range));
    const period = chosen.range ? { from: iso(Date.parse(page.now.time) - RANGES[chosen.range] * HOUR_MS) } : chosen;
    return get("api/v1/history", { [view]: name, ...period, points: chosen.range === "30 d" ? 750 : 600 });
  }

  // About once for each new point; less often where that is costly, as for a balance of a whole town.
  const everyMs = (tookMs) => Math.min(Math.max(shownMs / 600, 3000, 20 * tookMs), 300_000);
  const reload = follow(signal, everyMs, load, (answer, error) => {
    const explained = answer && [t(`resolution ${answer.resolution}`), legend];
    fill(remark, explained ? explained.join(" ") : h("strong", why(error)));
    if (!answer && routine) return;
    for (const { title, heading, figure, draw } of charts) {
      const own = answer && figure(answer);
      fill(heading, own?.unit ? `${t(title)}, ${t(own.unit)}` : t(title));
      const shape = answer?.resolution === "readings" ? "line" : "steps";
      const measured = answer?.[`${view}s`][name].measured_percent;
      draw(own && { ...own, edges: answer.edges_ms, measured, shape, routine });
    }
    routine = Boolean(answer);
    if (answer) shownMs = answer.edges_ms.at(-1) - answer.edges_ms[0];
  });

  const period = h(".period", h("label", t("from"), from), h("label", t("to"), to));
  return h(
    "section.panel.trends",
    h(".heading", h("h2", t("Trends")), h(".ranges", buttons), period),
    charts.map(({ heading, element }) => [heading, element]),
    remark,
  );
}

export function circuitTrends(page, signal, circuit, query) {
  const legend = t("The band is the uncertainty; red marks time that was not measured.");
  return trends(page, signal, { view: "circuit", name: circuit.name, kinds: kindsOf(page, circuit), legend }, query);
}

/** The charts that this circuit has, each with a function that takes its figure from the history. */
function kindsOf(page, circuit) {
  const lines = circuit.lines.map((line, place) => ({
    ...page.now.nodes.get(line.node),
    role: line.role,
    colour: circuit.lines[place - 1]?.role === line.role ? SPARE_COLOURS[place % SPARE_COLOURS.length] : line.role,
  }));
  const metered = lines.filter((line) => line.metered);
  const heated = lines.filter((line) => line.has_temperature && ["supply", "return", "fuel"].includes(line.role));
  const ofCircuit = (label, field, doubt, unitOf) => (answer) => {
    const own = answer.circuits[circuit.name];
    const [unit, factor] = unitOf(Math.max(0, ...own[field].map(Math.abs)));
    return {
      unit,
      series: [
        { label: t(label), colour: "accent", values: times(own[field], factor), u95: times(own[doubt], factor) },
      ],
    };
  };
  const temperatures = (answer) => ({
    unit: "°C",
    series: heated.map(({ name, colour }) => ({ label: name, colour, values: answer.nodes[name].temperature_c })),
  });
  const flows = (answer) => {
    const { value, percent, unit, factor } = flowKind(metered[0]);
    const series = metered.map(({ name, colour }) => {
      const values = times(answer.nodes[name][value], factor);
      return {
        label: name,
        colour,
        values,
        u95: values.map((own, place) => ofPercent(own, answer.nodes[name][percent][place])),
      };
    });
    return { unit, series };
  };
  return [
    { title: "Power", figure: ofCircuit("Power", "power_kw", "power_u95_kw", powerUnit) },
    heated.length && { title: "Temperature", figure: temperatures },
    metered.length && { title: "Flow", figure: flows },
    circuit.leaks && { title: "Leak", figure: ofCircuit("Leak", "leak_kg_s", "leak_u95_kg_s", () => ["t/h", 3.6]) },
    circuit.fired_by && {
      title: "Efficiency",
      figure: ofCircuit("Efficiency", "efficiency_percent", "efficiency_u95_percent", () => ["%", 1]),
    },
  ].filter(Boolean);
}

export function dailyEnergy(signal, circuit) {
  const bars = chart(signal, 12);
  const remark = h("p.remark");
  const load = () => get("api/v1/archive", { circuit: circuit.name, by: "day" });
  follow(
    signal,
    () => 60_000,
    load,
    (answer, error) => {
      fill(
        remark,
        answer ? t("Measured energy only; red marks days that were not measured in full.") : h("strong", why(error)),
      );
      if (!answer) return;
      const { rows } = answer.circuits[circuit.name];
      const column = (key) =>
        times(
          rows.map((row) => row[key]),
          PER_GJ[settings.unit],
        );
      const edges = rows.map((row) => Date.parse(row.start));
      const lost = ({ seconds, start, end }) =>
        (1000 * (seconds.fault + seconds.stopped)) / (Date.parse(end) - Date.parse(start));
      const begun = rows.findIndex((row) => row.energy_gj != null || row.seconds.fault);
      const net = [{ label: t("Energy"), colour: "accent", values: column("energy_gj"), u95: column("energy_u95_gj") }];
      const apart = [
        { label: t("heating"), colour: "supply", values: column("heating_gj") },
        { label: t("cooling"), colour: "return", values: times(column("cooling_gj"), -1) },
      ];
      bars.draw({
        edges: [...edges, edges.at(-1) + 24 * HOUR_MS],
        unit: settings.unit,
        series: circuit.both_ways ? apart : net,
        measured: rows.map((row, place) => (place < begun ? 100 : 100 * (1 - lost(row)))),
        shape: "bars",
        routine: true,
      });
    },
  );
  return panel("daily", `${t("Daily energy")}, ${t(settings.unit)}`, bars.element, remark);
}
