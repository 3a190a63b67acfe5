// Numbers rounded to their uncertainty, and times on the site's clock.

import { h } from "./dom.js";
import { LANGUAGES } from "./languages.js";
import { settings } from "./settings.js";
import { t } from "./words.js";

export const UNKNOWN = "—";
export const PER_GJ = { GJ: 1, Gcal: 1 / 4.1868, MWh: 1 / 3.6 };
const formats = new Map();

function format(Kind, options) {
  const key = settings.language + JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Kind(LANGUAGES[settings.language].locale, options));
  return formats.get(key);
}

/** `decimals` is negative for tens and hundreds. Thousands are parted by a space, which nobody takes for a comma. */
export function fixed(value, decimals) {
  if (value == null) return UNKNOWN;
  const places = Math.min(Math.max(decimals, 0), 12);
  const rounded = decimals < 0 ? Math.round(value / 10 ** -decimals) * 10 ** -decimals : value;
  const options = { minimumFractionDigits: places, maximumFractionDigits: places, signDisplay: "negative" };
  const own = { group: "\u202f", minusSign: "−" };
  return format(Intl.NumberFormat, options)
    .formatToParts(rounded)
    .map((part) => own[part.type] ?? part.value)
    .join("");
}

const decimalsFor = (size, digits) => digits - 1 - Number(size.toExponential(digits - 1).split("e")[1]);

export const significant = (value, digits) => fixed(value, value ? Math.max(decimalsFor(value, digits), 0) : 0);
export const scaled = (value, factor) => (value == null ? null : value * factor);
export const ofPercent = (value, percent) => (value == null ? null : scaled(percent, Math.abs(value) / 100));

/** The value and its "± U". The uncertainty keeps two digits, and the value ends at the same place. */
export function plusMinus(value, u95) {
  if (value == null || !u95) return [significant(value, 4), ""];
  const decimals = decimalsFor(u95, 2);
  return [fixed(value, decimals), `± ${fixed(u95, decimals)}`];
}

export function figure(value, u95, unit, factor = 1) {
  if (value == null) return h("span.figure.unknown", UNKNOWN);
  const [number, doubt] = plusMinus(value * factor, scaled(u95, factor));
  return h("span.figure", h("b", number), " ", h("span.unit", `${doubt} ${t(unit)}`.trim()));
}

export function reading(value, decimals, unit) {
  if (value == null) return h("span.figure.unknown", UNKNOWN);
  return h("span.figure", h("b", fixed(value, decimals)), " ", h("span.unit", t(unit)));
}

/** A unit of the site file, as it is printed. */
export const unitSign = (unit) => unit.replace(/\bdeg(?=[CF]\b)/, "°").replace(/m3\b/, "m³").replace(/m2\b/, "m²");

/** A meter's total with all the digits that it has, but for the noise of binary fractions. */
export function total(value, unit) {
  const digits = value == null ? "" : String(Number(value.toPrecision(Math.fround(value) === value ? 9 : 12)));
  return reading(value, Math.min((digits.split(".")[1] ?? "").length, 4), unitSign(unit));
}

export const powerUnit = (kw) => (Math.abs(kw) >= 1000 ? ["MW", 1e-3] : ["kW", 1]);
export const power = (kw, u95) => figure(kw, u95, ...powerUnit(kw));
export const energy = (gj, u95) => figure(gj, u95, settings.unit, PER_GJ[settings.unit]);

/** How a node's flow is shown: gas as standard volume, and all else as mass. */
export const flowKind = (node) =>
  node.heating_value_basis
    ? { value: "standard_flow_m3_s", percent: "standard_flow_u95_percent", unit: "m³/h (std)", factor: 3600 }
    : { value: "mass_flow_kg_s", percent: "mass_flow_u95_percent", unit: "t/h", factor: 3.6 };

export function flow(node) {
  const { value, percent, unit, factor } = flowKind(node);
  return figure(node[value], ofPercent(node[value], node[percent]), unit, factor);
}

export const when = (time, options) =>
  format(Intl.DateTimeFormat, { timeZone: settings.timezone, hourCycle: "h23", ...options }).format(new Date(time));
export const DAY = { day: "numeric", month: "short" };
export const MINUTE = { hour: "2-digit", minute: "2-digit" };
export const SECOND = { ...MINUTE, second: "2-digit" };
export const moment = (time) => when(time, { ...DAY, year: "numeric", ...SECOND });

const LENGTHS = [
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
];

export function duration(seconds) {
  const [size, unit] = LENGTHS.find(([length]) => seconds >= 2 * length) ?? [1, "s"];
  return `${fixed(seconds / size, 0)} ${t(unit)}`;
}
