// The page's words. English text is its own key; a key that is not English as it stands is spelt out here too.

import { Refusal } from "./server.js";
import { settings } from "./settings.js";
import { UKRAINIAN } from "./words-uk.js";

const ENGLISH = {
  overview: "Overview",
  nodes: "Nodes",
  devices: "Devices",
  events: "Events",
  low_dt: "low Δt",
  low_flow: "low flow",
  high_flow: "high flow",
  makeup: "make-up",
  cold_water: "cold water",
  "saturated-steam": "saturated steam",
  "natural-gas": "natural gas",
  "one-meter": "one flow meter",
  "two-meters": "two flow meters",
  "supply-makeup": "supply and make-up metered",
  "return-makeup": "return and make-up metered",
  "single-pipe": "single pipe",
  source: "heat source",
  auto: "System colours",
  light: "Light",
  dark: "Dark",
  "kind alarm": "alarm",
  "kind circuit": "circuit",
  "kind node": "node",
  "kind device": "device",
  "kind counter": "counter",
  "kind clock": "clock",
  "kind config": "site file",
  "kind ledger": "ledger",
  "kind daemon": "service",
  "resolution readings": "Single readings, evenly picked.",
  "resolution hour": "Hourly means of the measured time.",
  "resolution day": "Daily means of the measured time.",
};

/** `{0}`, `{1}` and so on stand for the values. */
export function t(key, ...values) {
  const text = (settings.language === "uk" ? UKRAINIAN : ENGLISH)[key] ?? key;
  return text.replace(/\{(\d)\}/g, (mark, place) => values[place]);
}

export const why = (error) => (error instanceof Refusal ? error.message : t("heatledger does not answer."));
