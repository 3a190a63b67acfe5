// The daemon's compact answers as circuits and nodes, and the pieces that several views show of them.

import { priorityMark } from "./alarms.js";
import { h } from "./dom.js";
import { duration, energy, figure, moment, power, reading } from "./format.js";
import { t } from "./words.js";

/** Join the site's layout with the live table, which is by field and row, and with the alarms' marks by name. */
export function joined(layout, live, marks) {
  const alarms = new Map(Object.entries(marks));
  const columns = Object.entries(live);
  const entry = (own, row) => ({
    ...own,
    alarm: alarms.get(own.name),
    ...Object.fromEntries(columns.map(([field, values]) => [field, values[row]])),
  });
  return new Map(layout.map((own, row) => [own.name, entry(own, row)]));
}

const TONES = {
  ok: "good",
  online: "good",
  idle: "quiet",
  waiting: "quiet",
  fault: "bad",
  stopped: "bad",
  offline: "bad",
};

export const tone = (state) => TONES[state] ?? "warn";
export const badge = (state) => h(`span.badge.${tone(state)}`, t(state));
export const isTroubled = (state) => ["bad", "warn"].includes(tone(state));
export const circuitHref = (name) => `#circuit?${new URLSearchParams({ name })}`;
export const circuitLink = (name) => h("a", { href: circuitHref(name) }, name);
export const basis = (own) => own.heating_value_basis && t(`${own.heating_value_basis} heating value`);
export const item = (label, ...content) => h(".item", h("dt", label), h("dd", content));
export const note = (text) => text && h("small", text);
export const efficiency = (circuit) => figure(circuit.efficiency_percent, circuit.efficiency_u95_percent, "%");

/** An estimate is never shown in the place of a measurement without saying so. */
export function livePower(circuit) {
  const estimated = circuit.power_kw == null && circuit.estimated_kw != null;
  return [
    circuit.power_kw == null
      ? h("span.figure.unknown", t("not measured"))
      : power(circuit.power_kw, circuit.power_u95_kw),
    estimated && note([t("estimated"), " ", power(circuit.estimated_kw)]),
    estimated && circuit.scheme === "balance" && note(t("without the members that have no figure")),
    circuit.incomplete && circuit.power_kw != null && note(t("the uncertainty leaves out some sources")),
  ];
}

/** A meter that counts both heating and cooling never nets them, so neither does the page. */
export function energySoFar(total, circuit) {
  const part = (label, gj) => h(".part", energy(gj), " ", h("span.unit", label));
  return [
    circuit.both_ways
      ? [part(t("heating"), total?.heating_gj), part(t("cooling"), total?.cooling_gj)]
      : energy(total?.energy_gj, total?.energy_u95_gj),
    total?.not_measured_s >= 60 && note(t("{0} not measured", duration(total.not_measured_s))),
    Boolean(total?.estimated_gj) && note([t("estimated"), " + ", energy(total.estimated_gj)]),
    Boolean(total?.estimated_gj) && note([t("total"), " ", energy(total.total_gj)]),
    total?.heat_register_disagrees && h("small.doubt", t("differs from the meter's register")),
  ];
}

export const unsettled = (totals) =>
  totals?.unsettled_since && note(t("waits for a counter since {0}", moment(totals.unsettled_since)));

export const constantMark = (node, key) =>
  node.constants.includes(key) &&
  h("small.constant", { title: t("The site file states this value. It is not measured.") }, t("constant"));

export const temperature = (node, decimals = 2) => [
  reading(node.temperature_c, decimals, "°C"),
  node.temperature_c != null && constantMark(node, "temperature"),
];

/** The absolute pressure, and beside it what a gauge on the pipe shows. */
export const pressure = (node, decimals) => [
  reading(node.pressure_mpa, decimals, "MPa"),
  node.gauge_mpa != null && note([reading(node.gauge_mpa, decimals, "MPa"), " ", t("gauge")]),
  node.pressure_mpa != null && constantMark(node, "pressure"),
];

export const needsAttention = (own) => isTroubled(own.state) || Boolean(own.alarm);

/** `alarm` is the priority of the most urgent alarm that bears on something, or "shelved". */
export function alarmMark(alarm) {
  if (!alarm) return null;
  return alarm === "shelved" ? h("span.badge.quiet", t("alarm shelved")) : priorityMark(alarm, t("alarm"));
}

/** The state of a circuit, node or signal, and its alarm. What is in alarm is never called "ok" as well. */
export const condition = ({ state, alarm }) => [alarmMark(alarm), !(alarm && state === "ok") && badge(state)];

/** A node's name, which leads to its signals and their trends. */
export const signalsLink = ({ name }) => h("a", { href: `#signals?${new URLSearchParams({ node: name })}` }, name);
