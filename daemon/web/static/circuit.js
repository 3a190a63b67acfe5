// One circuit: its figures, its pipes, where its uncertainty comes from, its past, and its reports.

import { fill, h, panel, select } from "./dom.js";
import { eventTable, loadEvents } from "./events.js";
import { figure, fixed, flow, moment, PER_GJ, power, reading, significant, total } from "./format.js";
import * as plant from "./plant.js";
import { schedulePanel } from "./schedule.js";
import { download, follow } from "./server.js";
import { settings } from "./settings.js";
import { circuitTrends, dailyEnergy } from "./trends.js";
import { t, why } from "./words.js";

const { item, note } = plant;
const MEMBERS_SHOWN = 30;

export function circuitView(page, signal, query) {
  const name = query.get("name");
  const layout = page.now.circuits.get(name);
  if (!layout)
    return { element: h("section.panel", h("p.empty", t("There is no circuit “{0}”.", name))), update() {} };
  const [summary, drawing, budget, events] = [h("section.panel.summary"), h("div"), h("div"), h("div")];
  follow(
    signal,
    () => 10_000,
    () => loadEvents({ circuit: name, limit: 8 }),
    (...found) => fill(events, eventTable(...found)),
  );
  const schedule = schedulePanel(page, signal, layout);
  function update() {
    schedule?.update();
    const circuit = page.now.circuits.get(name);
    const detail = page.now.detail?.name === name ? page.now.detail : null;
    fill(summary, figures(page, circuit, detail));
    fill(drawing, circuit.scheme === "balance" ? members(page.now, circuit) : diagram(page.now, circuit));
    const remark = t("Each source's share of the variance of the power, and its standard uncertainty.");
    fill(budget, detail && bars(detail, (u) => `${significant(u, 2)} ${t("kW")}`, remark));
  }
  const left = [
    layout.scheme === "balance" && panel("pipes", t("Members"), drawing),
    layout.lines.length > 0 && panel("pipes", t("Pipes"), drawing),
    circuitTrends(page, signal, layout, query),
  ];
  const right = [
    schedule?.element,
    panel("budget", t("Where the uncertainty comes from"), budget),
    dailyEnergy(signal, layout),
    reportForm(page, "circuit", name),
    panel("recent", t("Recent events"), events),
  ];
  return { element: h(".circuit", summary, h(".stack", left), h(".stack", right)), update };
}

function figures(page, circuit, detail) {
  const totals = page.totals?.circuits[circuit.name];
  const { power_kw: kw, power_u95_kw: u95, leak_kg_s: leak, leak_u95_kg_s: leakU95 } = circuit;
  const unproven = leakU95 > 0 && Math.abs(leak) <= leakU95;
  const inCalories = settings.unit === "Gcal" && kw != null && note(figure(kw, u95, "Gcal/h", 0.0036 * PER_GJ.Gcal));
  const relative = Boolean(kw && u95) && note(`± ${significant((100 * u95) / Math.abs(kw), 2)} %`);
  const about = [circuit.customer, t(circuit.scheme), circuit.formula, !circuit.fired_by && plant.basis(circuit)];
  return [
    h(".heading", h("h2", circuit.name), plant.condition(circuit)),
    h("p.about", about.filter(Boolean).join(" · ")),
    [circuit.reason, detail?.reason].map((reason) => reason && h("p.reason", reason)),
    h(
      "dl",
      item(t("Power"), h(".power", plant.livePower(circuit)), relative, inCalories),
      item(t("Today"), plant.energySoFar(totals?.day, circuit), plant.unsettled(totals)),
      item(t("This month"), plant.energySoFar(totals?.month, circuit)),
      totals?.month.peak_kw != null && item(t("Highest hour this month"), power(totals.month.peak_kw)),
      Object.entries(detail?.registers ?? {}).map(register),
      circuit.leaks &&
        item(t("Leak"), figure(leak, leakU95, "t/h", 3.6), note(unproven && t("within its uncertainty"))),
      circuit.fired_by &&
        item(
          t("Efficiency"),
          plant.efficiency(circuit),
          note([plant.circuitLink(circuit.fired_by), ", ", plant.basis(circuit)]),
        ),
    ),
  ];
}

/** What a sealed meter's own display shows. */
function register([key, { value, unit, time }]) {
  return item(t(key), total(value, unit), note(time ? t("read {0}", moment(time)) : t("not read yet")));
}

function diagram(now, circuit) {
  const ends = circuit.scheme === "fuel" ? ["Gas main", "Burners"] : ["Source", "Load"];
  const lines = circuit.lines.map(({ role, node }) => pipe(role, now.nodes.get(node)));
  return h(".diagram", h(".end", t(ends[0])), h(".lines", lines), h(".end", t(ends[1])));
}

function pipe(role, node) {
  const heated = node.has_temperature;
  const abnormal = node.state !== "ok" || node.alarm;
  return h(
    `.pipe.${role}.${plant.tone(node.state)}`,
    h(".heading", h("h3", plant.signalsLink(node)), node.name !== t(role) && note(t(role)), abnormal && plant.condition(node)),
    h(".tube"),
    h(
      "dl",
      heated && item(t("Temperature"), plant.temperature(node)),
      heated && item(t("Absolute pressure"), plant.pressure(node, 3)),
      heated && role !== "fuel" && item(t("Enthalpy"), reading(node.enthalpy_kj_kg, 1, "kJ/kg")),
      node.metered && item(t(role === "fuel" ? "Dry gas" : "Flow"), flow(node), plant.constantMark(node, "flow")),
    ),
    node.reason && h("p.reason", node.reason),
  );
}

function members(now, circuit) {
  const all = [...circuit.add.map((name) => ["+", name]), ...circuit.subtract.map((name) => ["−", name])];
  const row = ([sign, name]) => {
    const member = now.circuits.get(name);
    return h(
      "li",
      h("b.sign", sign),
      plant.circuitLink(name),
      plant.condition(member),
      h(".number", plant.livePower(member)),
    );
  };
  const troubled = ([, name]) => all.length > MEMBERS_SHOWN && plant.needsAttention(now.circuits.get(name));
  const shown = all.sort((one, other) => troubled(other) - troubled(one)).slice(0, MEMBERS_SHOWN);
  return [
    h("ul.members", shown.map(row)),
    shown.length < all.length && note(t("{0} of {1}", shown.length, all.length)),
  ];
}

/** Standard uncertainties add as squares, so a source's share is that of its square. */
export function bars(detail, amount, remark) {
  const { budget, others, omitted_sources: omitted, efficiency_omitted_sources: ofEfficiency } = detail;
  const shown = others.u ? [...budget, { source: t("all others ({0})", others.count), u: others.u }] : budget;
  const variance = shown.reduce((sum, { u }) => sum + u * u, 0);
  const row = ({ source, u }) => {
    const share = (100 * u * u) / variance;
    const bar = h(".track", h(".bar", { style: { width: `${share.toFixed(1)}%` } }));
    return h(
      "li",
      h("span", source),
      bar,
      h("span.number", `${fixed(share, 0)} %`),
      h("span.number", amount(u)),
    );
  };
  const leftOut = (text, sources) =>
    sources?.length > 0 && h("p.reason", t(text, sources.slice(0, 12).join(", ") + (sources.length > 12 ? ", …" : "")));
  return [
    shown.length ? h("ul.bars", shown.map(row)) : h("p.empty", t("There is nothing to show.")),
    shown.length > 0 && h("p.remark", remark),
    leftOut("Left out, because no accuracy is stated: {0}.", omitted),
    leftOut("Left out of the efficiency's uncertainty: {0}.", ofEfficiency),
  ];
}

function nextDay(date) {
  return new Date(Date.parse(date) + 86_400_000).toISOString().slice(0, 10);
}

/** `kind` is "circuit" or "signal". */
export function reportForm(page, kind, name) {
  const day = (value) => h("input", { type: "date", required: true, value: value.slice(0, 10) });
  const [first, last] = [day(page.now.month_start), day(page.now.day_start)];
  const by = select(
    t("Rows"),
    ["hour", "day", "month"].map((own) => [own, t(`by ${own}`)]),
    "day",
  );
  const format = select(
    t("Format"),
    ["pdf", "xlsx", "csv", "json"].map((own) => [own, own.toUpperCase()]),
    "pdf",
  );
  const [button, remark] = [h("button.primary", t("Download")), h("p.remark", { role: "status" })];
  async function submit(event) {
    event.preventDefault();
    button.disabled = true;
    fill(remark, t("The report is being made…"));
    try {
      const period = { from: first.value, to: nextDay(last.value), by: by.value };
      const query = { [kind]: name, ...period, format: format.value, language: settings.language, unit: settings.unit };
      await download("api/v1/report", query, `${page.site.name} ${name} ${first.value} ${last.value}.${format.value}`);
      fill(remark);
    } catch (error) {
      fill(remark, h("strong", why(error)));
    }
    button.disabled = false;
  }
  const fields = [h("label", t("first day"), first), h("label", t("last day"), last), by, format, button];
  return panel("report", t("Report"), h("form", { onsubmit: submit }, fields), remark);
}
