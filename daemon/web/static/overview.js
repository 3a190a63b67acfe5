// Every circuit at a glance: cards for a few, and a list for many.

import { fill, h } from "./dom.js";
import { flow, reading } from "./format.js";
import { longList, nodesView } from "./lists.js";
import * as plant from "./plant.js";
import { follow, get } from "./server.js";
import { signalStrip, signalsView } from "./signals.js";
import { t } from "./words.js";

const MOST_CARDS = 12;
const DAY_MS = 86_400_000;

export function overview(page, signal) {
  const { circuits, nodes, signals } = page.site;
  if (!circuits.length && !nodes.length) return signalsView(page);
  const body = (circuits.length === 0 ? nodesView : circuits.length <= MOST_CARDS ? cards : list)(page, signal);
  if (!signals.length) return body;
  const strip = h(".strip");
  function update() {
    fill(strip, signalStrip(page));
    body.update();
  }
  return { element: h(".stack.overview", strip, body.element), update };
}

const totalsOf = (page, circuit) => page.totals?.circuits[circuit.name];

function list(page) {
  return longList({
    title: t("Circuits"),
    columns: [
      [t("Circuit"), "name"],
      [t("State")],
      ...["Power", "Today", "This month"].map((key) => [t(key), "number"]),
    ],
    entries: () => [...page.now.circuits.values()],
    urgent: plant.needsAttention,
    cells: (circuit) => [
      [plant.circuitLink(circuit.name), plant.note(circuit.customer), plant.note(plant.basis(circuit))],
      [plant.condition(circuit), plant.note(circuit.reason)],
      plant.livePower(circuit),
      plant.energySoFar(totalsOf(page, circuit)?.day, circuit),
      plant.energySoFar(totalsOf(page, circuit)?.month, circuit),
    ],
  });
}

function cards(page, signal) {
  const element = h(`.cards.of-${page.site.circuits.length}`);
  let history = null;
  const update = () =>
    fill(
      element,
      [...page.now.circuits.values()].map((circuit) => card(page, circuit, history)),
    );
  const load = () => {
    const from = new Date(Date.parse(page.now.time) - DAY_MS).toISOString();
    return get("api/v1/history", { circuit: page.site.circuits.map(({ name }) => name), from, points: 144 });
  };
  follow(
    signal,
    () => 60_000,
    load,
    (answer) => {
      history = answer ?? (document.body.classList.contains("stale") ? history : null);
      update();
    },
  );
  return { element, update };
}

function card(page, circuit, history) {
  const totals = totalsOf(page, circuit);
  const priority = circuit.alarm !== "shelved" && circuit.alarm;
  return h(
    `a.card.${priority || plant.tone(circuit.state)}`,
    { href: plant.circuitHref(circuit.name) },
    h(".heading", h("h2", circuit.name), plant.condition(circuit)),
    h(
      "p.about",
      [circuit.customer, t(circuit.scheme), !circuit.fired_by && plant.basis(circuit)].filter(Boolean).join(" · "),
    ),
    h(".power", plant.livePower(circuit)),
    h("p.conditions", conditions(circuit, page.now.nodes)),
    sparkline(history?.edges_ms, history?.circuits[circuit.name]),
    h(
      "dl",
      plant.item(t("Today"), plant.energySoFar(totals?.day, circuit), plant.unsettled(totals)),
      plant.item(t("This month"), plant.energySoFar(totals?.month, circuit)),
    ),
  );
}

/** The few values that an operator looks for next: temperatures and flow of a lone pair of pipes, and efficiency. */
function conditions(circuit, nodes) {
  const lone = (role) => {
    const lines = circuit.lines.filter((line) => line.role === role);
    return lines.length === 1 ? nodes.get(lines[0].node) : null;
  };
  const supply = lone("supply") ?? lone("fuel");
  const back = supply && lone("return");
  const troubled = circuit.lines.map((line) => nodes.get(line.node)).find((node) => plant.isTroubled(node.state));
  const metered = [supply, back].find((node) => node?.metered);
  const temperature = (role, node) =>
    node && h(`span.${role}`, { title: t(role) }, plant.temperature(node, 1));
  return [
    temperature(circuit.scheme === "fuel" ? "fuel" : "supply", supply),
    temperature("return", back),
    metered && h("span", flow(metered), plant.constantMark(metered, "flow")),
    circuit.fired_by &&
      h("span", `${t("Efficiency")} `, plant.efficiency(circuit), h("span.unit", `, ${plant.basis(circuit)}`)),
    circuit.reason && h("span.reason", circuit.reason),
    troubled?.reason && h("span.reason", troubled.reason),
  ];
}

/** A day of power above a baseline of zero, broken wherever it was not measured. */
function sparkline(edges, columns) {
  const values = columns?.power_kw ?? [];
  const known = values.filter((value) => value != null);
  const [low, high] = [Math.min(0, ...known), Math.max(0, ...known)];
  const x = (place) => (1000 * (1 - (edges.at(-1) - edges[place]) / DAY_MS)).toFixed(1);
  const y = (value) => (98 - (94 * (value - low)) / (high - low || 1)).toFixed(1);
  let [line, area] = ["", ""];
  values.forEach((value, place) => {
    if (value == null) return;
    const [first, last] = [values[place - 1] == null, values[place + 1] == null];
    const points = `${x(place)},${y(value)} ${last ? `${x(place + 1)},${y(value)}` : ""}`;
    line += `${first ? "M" : ""}${points} `;
    area += `${first ? `M${x(place)},${y(0)} ` : ""}${points} ${last ? `${x(place + 1)},${y(0)}Z` : ""}`;
  });
  const drawing = { viewBox: "0 0 1000 100", preserveAspectRatio: "none", "aria-hidden": "true" };
  return h(
    ".spark",
    h("svg", drawing, h("path.area", { d: area }), h("path.line", { d: line })),
    h("small", t("last 24 hours")),
  );
}
