// The event log.

import { fill, h, select, table } from "./dom.js";
import { moment } from "./format.js";
import { note } from "./plant.js";
import { follow, get } from "./server.js";
import { settings } from "./settings.js";
import { t, why } from "./words.js";

const KINDS = ["alarm", "circuit", "node", "device", "counter", "clock", "config", "ledger", "daemon"];
const GOOD = ["ok", "online", "cleared"];
const BAD = ["fault", "offline", "raised", "gap", "refused"];
const PLAIN = ["idle", "started", "stopped", "reloaded", "replayed"];
const MOST = 1000;

const tone = (code) =>
  GOOD.includes(code) ? "good" : BAD.includes(code) ? "bad" : PLAIN.includes(code) ? "quiet" : "warn";

export const loadEvents = (query) => get("api/v1/events", { ...query, language: settings.language });

export function eventTable(answer, error) {
  if (!answer?.events.length) return h("p.empty", error ? why(error) : t("There is nothing to show."));
  return table(
    [
      [t("Time"), "time"],
      [t("Subject"), "subject"],
      [t("Event"), "text"],
    ],
    answer.events.map((event) => [
      moment(event.time),
      [event.details.subject ?? event.subject, " ", note(t(`kind ${event.kind}`))],
      h(`span.event.${tone(event.code)}`, event.text),
    ]),
  );
}

export function eventsView(page, signal) {
  let limit = 100;
  const kinds = [["", t("All kinds")], ...KINDS.map((kind) => [kind, t(`kind ${kind}`)])];
  const kind = select(t("All kinds"), kinds, "", () => reload());
  const before = h("input", { type: "datetime-local", onchange: () => reload() });
  const more = h(
    "button",
    { hidden: true, onclick: () => reload((limit = Math.min(MOST, limit + 300))) },
    t("Show more"),
  );
  const body = h("div");
  const load = () => loadEvents({ kind: kind.value, to: before.value, limit });
  const reload = follow(
    signal,
    () => 5000,
    load,
    (answer, error) => {
      fill(
        body,
        eventTable(answer, error),
        answer?.more && limit === MOST && note(t("Choose a time to see older events.")),
      );
      more.hidden = !answer?.more || limit === MOST;
    },
  );
  const heading = h(".heading", h("h2", t("events")), kind, h("label", t("before"), before));
  return { element: h("section.panel", heading, body, more), update() {} };
}
