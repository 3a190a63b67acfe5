// The signals that belong to no node: a strip for the overview, their list, and one of them with its past.

import { bars, reportForm } from "./circuit.js";
import { fill, h, panel } from "./dom.js";
import { figure, significant, unitSign } from "./format.js";
import { longList } from "./lists.js";
import { badge, isTroubled, item, note } from "./plant.js";
import { trends } from "./trends.js";
import { t } from "./words.js";

const MOST_IN_STRIP = 12;
const href = (name) => `#signal?${new URLSearchParams({ name })}`;
const value = (own) => figure(own.value, own.u95, unitSign(own.unit));
const alarmMark = (own, now) => now.alarmed.has(own.name) && h("span.badge.bad", t("alarm"));

export function signalStrip(page) {
  const all = [...page.now.signals.values()];
  const chip = (own) =>
    h(
      "a.chip",
      { href: href(own.name), title: own.reason },
      h("span", own.name),
      own.state === "ok" ? value(own) : badge(own.state),
      alarmMark(own, page.now),
    );
  return [
    all.slice(0, MOST_IN_STRIP).map(chip),
    all.length > MOST_IN_STRIP && h("a.chip", { href: "#signals" }, t("all others ({0})", all.length - MOST_IN_STRIP)),
  ];
}

export function signalsView(page) {
  return longList({
    title: t("signals"),
    columns: [[t("Signal"), "name"], [t("State")], [t("Value"), "number"]],
    entries: () => [...page.now.signals.values()],
    urgent: (own) => isTroubled(own.state) || page.now.alarmed.has(own.name),
    cells: (own) => [
      h("a", { href: href(own.name) }, own.name),
      [badge(own.state), alarmMark(own, page.now), note(own.reason)],
      value(own),
    ],
  });
}

export function signalView(page, signal, query) {
  const name = query.get("name");
  if (!page.now.signals.has(name))
    return { element: h("section.panel", h("p.empty", t("There is no signal “{0}”.", name))), update() {} };
  const unit = unitSign(page.now.signals.get(name).unit);
  const [summary, budget] = [h("section.panel.summary"), h("div")];
  function update() {
    const detail = page.now.signal?.name === name ? page.now.signal : null;
    const own = { u95: detail?.u95, ...page.now.signals.get(name) };
    const fallback = detail?.estimate != null && note([t("estimated"), " ", figure(detail.estimate, null, unit)]);
    fill(
      summary,
      h(".heading", h("h2", name), alarmMark(own, page.now), badge(own.state)),
      own.reason && h("p.reason", own.reason),
      h("dl", item(t("Value"), h(".power", value(own)), fallback)),
    );
    const remark = t("Each source's share of the variance of the value, and its standard uncertainty.");
    fill(budget, detail && bars(detail, (u) => `${significant(u, 2)} ${t(unit)}`, remark));
  }
  const course = (answer) => {
    const { value: values, least, greatest } = answer.signals[name];
    const band = answer.resolution !== "readings" && { least, greatest };
    return { unit, series: [{ label: name, colour: "accent", values, ...band }] };
  };
  const subject = {
    view: "signal",
    name,
    kinds: [{ title: "Value", figure: course }],
    legend: t("A band reaches from the least to the greatest; red marks time without a good reading."),
  };
  const right = [panel("budget", t("Where the uncertainty comes from"), budget), reportForm(page, "signal", name)];
  return {
    element: h(".circuit", summary, h(".stack", trends(page, signal, subject, query)), h(".stack", right)),
    update,
  };
}
