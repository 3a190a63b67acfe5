// The page's words. English text is its own key; daemon/language/page.py lists the keys that are not.

import { LANGUAGES } from "./languages.js";
import { Refusal } from "./server.js";
import { settings } from "./settings.js";

/** `{0}`, `{1}` and so on stand for the values. */
export function t(key, ...values) {
  const { words } = LANGUAGES[settings.language];
  // A signal's unit is a key too, and may be any text.
  const text = Object.hasOwn(words, key) ? words[key] : key;
  return text.replace(/\{(\d)\}/g, (mark, place) => values[place] ?? mark);
}

export const why = (error) => (error instanceof Refusal ? error.message : t("heatledger does not answer."));
