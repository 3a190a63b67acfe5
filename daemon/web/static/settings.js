// What the viewer has chosen. The address wins over what the browser remembers, and that over the site file.

import { LANGUAGES } from "./languages.js";

export const CHOICES = {
  language: Object.keys(LANGUAGES),
  unit: ["GJ", "Gcal", "MWh"],
  theme: ["auto", "light", "dark"],
  sound: ["on", "off"],
};
export const settings = { language: "en", unit: "GJ", theme: "auto", sound: "on", timezone: "UTC" };

function storage() {
  try {
    return localStorage;
  } catch {
    return null; // a kiosk may forbid it
  }
}

export function settle(site) {
  const given = new URLSearchParams(location.search);
  const usual = { language: site?.language, unit: site?.energy_unit };
  for (const [key, choices] of Object.entries(CHOICES)) {
    const wishes = [given.get(key), storage()?.getItem(`heatledger.${key}`), usual[key], choices[0]];
    settings[key] = wishes.find((wish) => choices.includes(wish));
  }
  settings.timezone = site?.timezone ?? "UTC";
  document.documentElement.lang = settings.language;
  const dark = settings.theme === "auto" ? prefersDark.matches : settings.theme === "dark";
  document.documentElement.dataset.theme = dark ? "dark" : "light";
}

export const prefersDark = matchMedia("(prefers-color-scheme: dark)");

export function choose(key, value) {
  storage()?.setItem(`heatledger.${key}`, value);
  const url = new URL(location.href);
  url.searchParams.set(key, value);
  history.replaceState(null, "", url);
}
