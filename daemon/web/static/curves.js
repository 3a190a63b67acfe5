// Which charts a circuit or a signal has, and how each takes its curves from the history.

import { fixed, flowKind, ofPercent, powerUnit, scaled, significant, unitSign } from "./format.js";
import { PENS } from "./traces.js";
import { t } from "./words.js";

export const DAY_MS = 86_400_000;
export const times = (values, factor) => values?.map((value) => scaled(value, factor));
export const signalUnit = ({ unit, gauge }) => (gauge ? t("{0} gauge", t(unitSign(unit))) : unitSign(unit));

// A kind of chart is { title, unitOf(history) → [unit, factor], curves }. A curve names its list in the history by
// `section`, `name` and `key`. It may name the list of its uncertainty, and the signal that may make it a constant.

export function signalKind(name, title) {
  const curves = [{ section: "signals", name, key: "value", label: name, pen: PENS[0], signal: name }];
  return { title, unitOf: (history) => [signalUnit(history.signals[name]), 1], curves };
}

export function circuitKinds(page, circuit) {
  // Supply and return have the same two pens in every circuit.
  let spare = 0;
  const lines = circuit.lines.map(({ node, role }, place) => {
    const usual = circuit.lines[place - 1]?.role !== role && { supply: PENS[0], fuel: PENS[0], return: PENS[1] }[role];
    return { ...page.now.nodes.get(node), role, pen: usual || PENS[2 + (spare++ % (PENS.length - 2))] };
  });
  const metered = lines.filter((line) => line.metered);
  const heated = lines.filter((line) => line.has_temperature && ["supply", "return", "fuel"].includes(line.role));
  const ofCircuit = (title, key, u95, unitOf) => {
    return { title, unitOf, curves: [{ section: "circuits", name: circuit.name, key, u95, label: title, pen: PENS[0] }] };
  };
  const ofNodes = (title, own, role, keys, unit) => {
    const curve = ({ name, pen }) => ({ section: "nodes", name, label: name, pen, signal: `${name}.${role}`, ...keys });
    return own.length && { title, unitOf: () => unit, curves: own.map(curve) };
  };
  const unitOfPower = (history) => powerUnit(Math.max(0, ...history.circuits[circuit.name].power_kw.map(Math.abs)));
  const flow = flowKind(metered[0] ?? {});
  const pressure = ofNodes(t("Absolute pressure"), heated, "pressure", { key: "pressure_mpa" }, ["MPa", 1]);
  return [
    ofCircuit(t("Power"), "power_kw", "power_u95_kw", unitOfPower),
    ofNodes(t("Temperature"), heated, "temperature", { key: "temperature_c" }, ["°C", 1]),
    ofNodes(t("Flow"), metered, "flow", { key: flow.value, percent: flow.percent }, [flow.unit, flow.factor]),
    pressure && { ...pressure, onlyIfMeasured: true },
    circuit.leaks && ofCircuit(t("Leak"), "leak_kg_s", "leak_u95_kg_s", () => ["t/h", 3.6]),
    circuit.fired_by && ofCircuit(t("Efficiency"), "efficiency_percent", "efficiency_u95_percent", () => ["%", 1]),
  ].filter(Boolean);
}

const shapeOf = (history) => (history.resolution === "readings" ? "line" : "steps");

/** A curve's lists in a history, in the chart's unit. Null if the node does not have this quantity. */
function listsOf(curve, history, factor) {
  const own = history[curve.section][curve.name];
  if (!own[curve.key]) return null;
  const values = times(own[curve.key], factor);
  const extremes = curve.section === "signals" ? own : history.extremes?.[curve.section][curve.name]?.[curve.key];
  const isSearched = extremes?.greatest.some((value) => value != null);
  const shares = own[curve.percent];
  return {
    values,
    u95: shares ? values.map((value, place) => ofPercent(value, shares[place])) : times(own[curve.u95], factor),
    ...(isSearched && { least: times(extremes.least, factor), greatest: times(extremes.greatest, factor) }),
  };
}

/** The share of each step that was measured; by every reading where they have been searched. */
export function measuredOf(history, { view, name }) {
  const searched = view === "circuit" && history.extremes?.circuits[name].power_kw.measured_percent;
  return history[`${view}s`][name].measured_percent.map((percent, place) => searched?.[place] ?? percent);
}

function limitsOf(series, marks, unit, factor) {
  const found = new Map();
  for (const own of series) {
    for (const limit of marks.limits.filter((one) => ["section", "name", "key"].every((key) => one[key] === own[key]))) {
      const bound = Number((limit.bound * factor).toPrecision(10));
      const above = limit.side === "above";
      const isBeyond = (value) => value != null && (above ? 1 : -1) * (value - bound) > 1e-9 * Math.abs(bound);
      const amount = Number.isInteger(bound) ? fixed(bound, 0) : significant(bound, 4);
      const label = `${limit.limit} ${above ? ">" : "<"} ${amount} ${t(unit)}`;
      const passed = found.get(label)?.passed || [own.values, own.least, own.greatest].flat().some(isBeyond);
      found.set(label, { label, bound, passed });
    }
  }
  return [...found.values()];
}

/** What `chart` draws, from the answers { history, earlier, marks }. Null if there is nothing worth a chart. */
export function figureOf(kind, subject, { history, earlier, marks }) {
  const [unit, factor] = kind.unitOf(history);
  const series = kind.curves.flatMap((curve) => {
    const lists = listsOf(curve, history, factor);
    const constant = marks.constants.includes(curve.signal);
    const label = constant ? t("{0} (constant)", curve.label) : curve.label;
    return lists ? { ...curve, ...lists, constant, label, earlier: earlier && listsOf(curve, earlier, factor).values } : [];
  });
  const isStated = ({ constant, values }) => constant || values.every((value) => value == null);
  if (kind.onlyIfMeasured && series.every(isStated)) return null;
  return {
    title: kind.title,
    unit,
    series,
    edges: history.edges_ms,
    shape: shapeOf(history),
    measured: measuredOf(history, subject),
    earlier: earlier && { edges: earlier.edges_ms.map((edge) => edge + DAY_MS), shape: shapeOf(earlier) },
    limits: limitsOf(series, marks, unit, factor),
    alarms: marks.alarms,
  };
}
