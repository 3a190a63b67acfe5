// The event log.

import { PRIORITIES, priorityMark } from "./alarms.js";
import { fill, h, select, table } from "./dom.js";
import { moment } from "./format.js";
import { note } from "./plant.js";
import { download, follow, get } from "./server.js";
import { settings } from "./settings.js";
import { t, why } from "./words.js";

const KINDS = ["alarm", "circuit", "node", "device", "counter", "clock", "config", "ledger", "daemon"];
const NORMAL = ["ok", "online", "idle", "started", "stopped", "reloaded", "replayed"];
const BAD = ["fault", "offline", "raised", "gap", "refused"];
const MOST = 1000;
const PAUSE_IN_TYPING_MS = 300;

function tone(code, kind) {
  if (BAD.includes(code)) return "bad";
  return kind === "alarm" || NORMAL.includes(code) ? "quiet" : "warn";
}

export const loadEvents = (query) => get("api/v1/events", { ...query, language: settings.language });

/** The text of an operator's act holds the user and the comment. */
function eventText({ kind, code, text, details }) {
  const raised = kind === "alarm" && code === "raised" && details.priority;
  return raised ? [priorityMark(details.priority), " ", text] : h(`span.event.${tone(code, kind)}`, text);
}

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
      eventText(event),
    ]),
  );
}

export const eventsView = (page, signal) => log(page, signal, t("events"), null);
export const alarmHistory = (page, signal) => log(page, signal, t("History of alarms"), "alarm");

/** `onlyKind` is the one kind of event that it shows, or null to let the viewer choose. */
function log(page, signal, title, onlyKind) {
  let limit = 100;
  const choice = (all, values, text) =>
    select(all, [["", all], ...values.map((value) => [value, text(value)])], "", () => reload());
  const kind = choice(t("All kinds"), KINDS, (own) => t(`kind ${own}`));
  const priority = choice(t("All priorities"), PRIORITIES, (own) => t(`priority ${own}`));
  const search = h("input", { type: "search", placeholder: t("Search"), "aria-label": t("Search"), oninput: typed });
  const [from, before] = [0, 1].map(() => h("input", { type: "datetime-local", onchange: () => reload() }));
  const more = h(
    "button",
    { hidden: true, onclick: () => reload((limit = Math.min(MOST, limit + 300))) },
    t("Show more"),
  );
  const [body, remark] = [h("div"), h("p.remark", { role: "status" })];
  const wanted = () => ({
    kind: onlyKind ?? kind.value,
    priority: priority.value,
    search: search.value.trim(),
    from: from.value,
    to: before.value,
  });

  let typing;
  function typed() {
    clearTimeout(typing);
    typing = setTimeout(() => reload(), PAUSE_IN_TYPING_MS);
  }

  async function exportAll() {
    exportButton.disabled = true;
    try {
      const query = { ...wanted(), format: "csv", language: settings.language };
      await download("api/v1/events", query, `${page.site.name} ${title}.csv`);
      fill(remark);
    } catch (error) {
      fill(remark, h("strong", why(error)));
    }
    exportButton.disabled = false;
  }

  function show(answer, error) {
    const older = answer?.more && limit === MOST && note(t("Choose a time to see older events."));
    fill(body, eventTable(answer, error), older);
    more.hidden = !answer?.more || limit === MOST;
  }

  const exportButton = h("button", { onclick: exportAll }, t("Export CSV"));
  // A search may read the whole log, so a slow one is repeated seldom.
  const everyMs = (tookMs) => Math.max(5000, 20 * tookMs);
  const reload = follow(signal, everyMs, () => loadEvents({ ...wanted(), limit }), show);
  const period = [h("label", t("from"), from), h("label", t("before"), before)];
  const heading = h(".heading", h("h2", title), search, !onlyKind && kind, priority, period, exportButton);
  const element = h(`section.panel.log.${onlyKind ? "of-one-kind" : ""}`, heading, remark, body, more);
  return { element, update() {}, reload };
}
