// Signals: a strip of the free ones for the overview, the list of all, and one of them with its past.

import { bars, reportForm } from "./circuit.js";
import { signalKind, signalUnit } from "./curves.js";
import { fill, h, panel } from "./dom.js";
import { figure, significant } from "./format.js";
import { longList } from "./lists.js";
import { alarmMark, badge, isTroubled, item, note } from "./plant.js";
import { follow, get } from "./server.js";
import { settings } from "./settings.js";
import { trends } from "./trends.js";
import { t, why } from "./words.js";

const MOST_IN_STRIP = 12;
const href = (name) => `#signal?${new URLSearchParams({ name })}`;
const value = (own) => figure(own.value, own.u95, signalUnit(own));
const isAlarmed = (own) => Boolean(own.alarm || own.alarmed);

/** What is in alarm, or is not measured at all, is never called "ok". */
const condition = (own) => [
  alarmMark(own.alarm) ?? (own.alarmed && h("span.badge.bad", t("alarm"))),
  own.constant && h("span.badge.quiet", t("constant")),
  !(own.state === "ok" && (own.constant || isAlarmed(own))) && badge(own.state),
];

/** Follows the named signal, or all. `show` gets them, or none and the error, so that no old value passes for new. */
function followSignals(signal, name, show) {
  const load = () => get("page/signals", { signal: name, language: settings.language });
  const everyMs = (tookMs) => Math.max(1000, 20 * tookMs);
  follow(signal, everyMs, load, (answer, error) => show(answer?.signals ?? [], error));
}

export function signalStrip(page) {
  const all = [...page.now.signals.values()];
  const chip = (own) =>
    h(
      "a.chip",
      { href: href(own.name), title: own.reason },
      h("span", own.name),
      own.state === "ok" ? value(own) : badge(own.state),
      alarmMark(own.alarm),
    );
  return [
    all.slice(0, MOST_IN_STRIP).map(chip),
    all.length > MOST_IN_STRIP && h("a.chip", { href: "#signals" }, t("all others ({0})", all.length - MOST_IN_STRIP)),
  ];
}

/** With `node` in the address, the list holds the signals of that node alone. */
export function signalsView(page, signal, query) {
  const node = query.get("node");
  const remark = h("p.remark");
  let all = node ? [] : [...page.now.signals.values()];
  const list = longList({
    title: node ? t("Signals of {0}", node) : t("signals"),
    columns: [[t("Signal"), "name"], [t("State")], [t("Value"), "number"]],
    entries: () => all.map((own) => ({ ...own, ...page.now.signals.get(own.name) })),
    urgent: (own) => isTroubled(own.state) || isAlarmed(own),
    cells: (own) => [
      h("a", { href: href(own.name) }, own.name),
      [condition(own), note(own.reason)],
      value(own),
    ],
  });
  followSignals(signal, null, (signals, error) => {
    const isFree = (own) => own.owner == null;
    const shown = signals.filter((own) => !node || own.owner === node);
    all = [...shown.filter(isFree), ...shown.filter((own) => !isFree(own))];
    fill(remark, error && h("strong", why(error)));
    list.update();
  });
  list.element.append(remark);
  return list;
}

/** Only a free signal has an uncertainty of its own, and a report. */
export function signalView(page, signal, query) {
  const name = query.get("name") ?? "";
  const isFree = page.now.signals.has(name);
  const summary = h("section.panel.summary", h("h2", name));
  const budget = h("div");
  let listed = null;
  function update() {
    if (!isFree && !listed) return;
    const detail = page.now.signal?.name === name ? page.now.signal : null;
    const own = { u95: detail?.u95, ...listed, ...page.now.signals.get(name) };
    const unit = signalUnit(own);
    const fallback = detail?.estimate != null && note([t("estimated"), " ", figure(detail.estimate, null, unit)]);
    fill(
      summary,
      h(".heading", h("h2", name), condition(own)),
      own.reason && h("p.reason", own.reason),
      h("dl", item(t("Value"), h(".power", value(own)), fallback)),
    );
    const remark = t("Each source's share of the variance of the value, and its standard uncertainty.");
    fill(budget, detail && bars(detail, (u) => `${significant(u, 2)} ${t(unit)}`, remark));
  }
  followSignals(signal, name, (signals, error) => {
    listed = signals.find((own) => own.name === name);
    if (!listed && !isFree) fill(summary, h("p.empty", error ? why(error) : t("There is no signal “{0}”.", name)));
    update();
  });
  const owners = [name.slice(0, Math.max(name.lastIndexOf("."), 0))];
  const past = trends(page, signal, { view: "signal", name, kinds: [signalKind(name, t("Value"))], owners }, query);
  if (!isFree) return { element: h(".stack", summary, past), update };
  const right = [panel("budget", t("Where the uncertainty comes from"), budget), reportForm(page, "signal", name)];
  return { element: h(".circuit", summary, h(".stack", past), h(".stack", right)), update };
}
