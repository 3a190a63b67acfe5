// The trends of a circuit or a signal over a chosen period, with any other signals below; a circuit's daily energy.

import { chart } from "./chart.js";
import { siteIso } from "./clock.js";
import { circuitKinds, DAY_MS, figureOf, signalKind, times } from "./curves.js";
import { fill, h, panel } from "./dom.js";
import { moment, PER_GJ } from "./format.js";
import { follow, get } from "./server.js";
import { settings } from "./settings.js";
import { PENS } from "./traces.js";
import { saveCsv } from "./trend_csv.js";
import { t, why } from "./words.js";

const HOUR_MS = 3_600_000;
const RANGES = { "15 min": 0.25, "1 h": 1, "6 h": 6, "24 h": 24, "7 d": 7 * 24, "30 d": 30 * 24, "1 year": 365 * 24 };
const POINTS = 750;
const SHORTEST_MS = 5000;
const MOST_ADDED = 8;
const MOST_OFFERED = 1000;
const iso = (time) => new Date(time).toISOString();
const lengthOf = ({ edges_ms: edges }) => edges.at(-1) - edges[0];
const isSearching = (history) => history.extremes?.complete === false;

/** `subject` is { view, name, kinds, owners }. `view` is "circuit" or "signal", and each of `kinds` is a chart. */
export function trends(page, signal, subject, query) {
  const given = Object.hasOwn(RANGES, query.get("range")) ? query.get("range") : "24 h";
  const shared = {
    chosen: query.get("from") ? { from: query.get("from"), to: query.get("to") ?? "" } : { range: given },
    yesterday: query.has("yesterday"),
    /** The times that all charts span: those of the subject's own history. */
    period: null,
    zoom(from, to) {
      const last = Date.parse(page.now.time);
      const start = Math.min(Math.round(from), last - SHORTEST_MS);
      choose({ from: iso(start), to: to > last ? "" : iso(Math.max(Math.round(to), start + SHORTEST_MS)) });
    },
    pointed: (time) => groups().forEach((own) => own.read(time)),
  };
  const added = new Map();
  const first = group(page, signal, subject, shared, { onPeriod: () => added.forEach((own) => own.draw()) });
  const groups = () => [first, ...added.values()];
  const buttons = Object.keys(RANGES).map((range) =>
    h("button", { value: range, onclick: () => choose({ range }) }, t(range)),
  );
  const [from, to] = ["from", "to"].map((end) => h("input", { type: "datetime-local", name: end, onchange: typed }));
  const yesterday = h("button", { onclick: overlay }, t("Yesterday"));
  const below = h("div");

  function typed() {
    if (from.value) choose({ from: from.value, to: to.value });
  }

  function overlay() {
    shared.yesterday = !shared.yesterday;
    choose(shared.chosen);
  }

  function zoomOut() {
    if (!shared.period) return;
    const [start, stop] = shared.period;
    shared.zoom(start - (stop - start), stop + (stop - start));
  }

  function choose(choice) {
    shared.chosen = choice;
    remember();
    groups().forEach((own) => own.reload());
  }

  function showChoice() {
    const { chosen } = shared;
    buttons.forEach((button) => button.setAttribute("aria-pressed", button.value === chosen.range));
    yesterday.setAttribute("aria-pressed", shared.yesterday);
    for (const input of [from, to]) {
      const time = chosen[input.name] ?? "";
      const isUtc = time.endsWith("Z") && Date.parse(time);
      const text = isUtc ? siteIso(Date.parse(time)).slice(0, 16) : time;
      if (input.value !== text) input.value = text;
    }
  }

  function remember() {
    const address = new URLSearchParams({ name: subject.name, ...shared.chosen });
    if (shared.yesterday) address.set("yesterday", "1");
    for (const name of added.keys()) address.append("with", name);
    history.replaceState(null, "", `#${subject.view}?${address}`);
    showChoice();
  }

  function add(name) {
    if (added.has(name)) return;
    if (added.size >= MOST_ADDED) drop(added.keys().next().value);
    const ending = new AbortController();
    signal.addEventListener("abort", () => ending.abort());
    const other = { view: "signal", name, kinds: [signalKind(name, name)] };
    const onRemove = () => {
      drop(name);
      remember();
    };
    added.set(name, { ...group(page, ending.signal, other, shared, { onRemove }), ending });
    below.append(added.get(name).element);
  }

  function drop(name) {
    added.get(name).ending.abort();
    added.get(name).element.remove();
    added.delete(name);
  }

  query.getAll("with").forEach(add);
  showChoice();
  const chooser = signalChooser(subject, (name) => {
    add(name);
    remember();
    added.get(name).element.scrollIntoView({ block: "center" });
  });
  const tools = h(".ranges", yesterday, h("button", { onclick: zoomOut }, t("Zoom out")), chooser);
  const period = h(".period", h("label", t("from"), from), h("label", t("to"), to));
  return h(
    "section.panel.trends",
    h(".heading", h("h2", t("Trends")), h(".ranges", buttons)),
    h(".tools", tools, period),
    first.element,
    below,
  );
}

/** The subject's own signals come first. */
function signalChooser({ owners }, onChosen) {
  const label = t("Add a signal");
  const chooser = h("select", { "aria-label": label, onchange: chosen }, h("option", { value: "" }, `${label}…`));
  function chosen() {
    if (chooser.value) onChosen(chooser.value);
    chooser.value = "";
  }
  function offer({ signals }) {
    const option = ({ name, constant }) => h("option", { value: name }, constant ? t("{0} (constant)", name) : name);
    const rank = ({ owner }) => (owners.includes(owner) ? 0 : owner == null ? 1 : 2);
    const sorted = signals.sort((one, other) => rank(one) - rank(other));
    chooser.append(...sorted.slice(0, MOST_OFFERED).map(option));
    if (sorted.length > MOST_OFFERED) chooser.append(h("option", { disabled: true }, t("The rest are under Signals.")));
  }
  get("page/signals").then(offer, () => (chooser.disabled = true));
  return chooser;
}

/** What the values are, and what this period cannot show. */
function explanation({ history, marks }, { view, name }) {
  const isFromReadings = history.resolution === "readings";
  const hasExtremes = isFromReadings ? history.extremes?.complete : view === "signal";
  const isPending = isFromReadings && (isSearching(history) || (view === "circuit" && !history.extremes));
  const missing = view === "signal" ? t("A peak between two can be missed. Zoom in to a month or less.") : null;
  const averaged = t("A mean hides peaks. They show in periods of up to two days, while the readings are kept.");
  return [
    t(`resolution ${history.resolution}`),
    hasExtremes && t("The outlined band reaches from the least to the greatest of all readings."),
    isPending && h("strong.searching", t("Peaks are still being searched for.")),
    !hasExtremes && !isPending && h("strong", missing ?? averaged),
    history.pruned_until_ms &&
      h("strong", t("{0} has no archive, and its readings before {1} are no longer kept.", name, moment(history.pruned_until_ms))),
    view === "circuit" && t("The pale band is the uncertainty."),
    t("Red marks time that was not measured, and ▼ an alarm."),
    marks.more && h("strong", t("Only the newest alarms are marked.")),
  ].flatMap((sentence) => (sentence ? [sentence, " "] : []));
}

/** The charts of one subject, which come from one history and go into one CSV file. */
function group(page, signal, subject, shared, { onPeriod, onRemove }) {
  const { view, name, kinds } = subject;
  let answers = null;
  let figures = [];
  let isRoutine = false;
  const save = () => saveCsv(`${page.site.name} ${name}`, figures);
  const csv = h("button", { onclick: save, disabled: true, title: t("Save what is shown") }, "CSV");
  const remove = onRemove && h("button", { onclick: onRemove }, t("Remove"));
  const charts = kinds.map((kind, place) => {
    const own = chart(signal, place || onRemove ? 9 : 13, shared);
    const heading = h("h3", kind.title);
    const section = h("div", { hidden: kind.onlyIfMeasured }, h(".caption", heading, !place && [csv, remove]), own.element);
    return { ...own, kind, heading, section };
  });
  const remark = h("p.remark");

  async function load() {
    const { range, ...typed } = shared.chosen;
    const period = range ? { from: iso(Date.parse(page.now.time) - RANGES[range] * HOUR_MS) } : typed;
    const asked = { [view]: name, points: POINTS };
    const [history, marks] = await Promise.all([
      // A circuit is first drawn without its extremes, which take longer to find.
      get("api/v1/history", { ...asked, ...period, extremes: String(isRoutine || view === "signal") }),
      get("page/marks", { [view]: name, ...period, language: settings.language }),
    ]);
    if (!shared.yesterday || !lengthOf(history)) return { history, marks };
    const [from, to] = [0, -1].map((end) => iso(history.edges_ms.at(end) - DAY_MS));
    return { history, marks, earlier: await get("api/v1/history", { ...asked, from, to, extremes: "false" }) };
  }

  function draw(routine = true) {
    figures = [];
    for (const { kind, heading, section, draw: drawChart } of charts) {
      const figure = answers && figureOf(kind, subject, answers);
      section.hidden = Boolean(kind.onlyIfMeasured && !figure);
      fill(heading, figure?.unit ? `${kind.title}, ${t(figure.unit)}` : kind.title);
      drawChart(figure && { ...figure, ...(shared.period && { period: shared.period }), routine });
      if (figure) figures.push(figure);
    }
    csv.disabled = !figures.length;
  }

  // About once for each new point; less often where that is costly, as for a balance of a whole town.
  function everyMs(tookMs) {
    const history = answers?.history;
    if (history && isUnfinished(history)) return Math.min(tookMs, 1000);
    return Math.min(Math.max(history ? lengthOf(history) / POINTS : 0, 3000, 20 * tookMs), 300_000);
  }
  const isUnfinished = (history) =>
    isSearching(history) || (view === "circuit" && history.resolution === "readings" && !history.extremes);

  const turn = follow(signal, everyMs, load, (found, error) => {
    fill(remark, found ? explanation(found, subject) : h("strong", why(error)));
    if (!found && isRoutine) return;
    // Peaks that have just been found are drawn even under the pointer, since the remark says that they are.
    const routine = isRoutine && !isUnfinished(answers.history);
    answers = found;
    isRoutine = Boolean(found);
    if (onPeriod) {
      const edges = found?.history.edges_ms;
      shared.period = edges?.length > 1 ? [edges[0], edges.at(-1)] : null;
      onPeriod();
    }
    draw(routine);
  });

  return {
    element: h(".group", charts.map(({ section }) => section), remark),
    draw,
    read: (time) => charts.forEach((own) => own.read(time)),
    reload() {
      isRoutine = false;
      turn();
    },
  };
}

export function circuitTrends(page, signal, circuit, query) {
  const { name, lines } = circuit;
  const owners = [name, ...lines.map((line) => line.node)];
  return trends(page, signal, { view: "circuit", name, kinds: circuitKinds(page, circuit), owners }, query);
}

export function dailyEnergy(signal, circuit) {
  const bars = chart(signal, 12);
  const remark = h("p.remark");
  const load = () => get("api/v1/archive", { circuit: circuit.name, by: "day" });
  follow(
    signal,
    () => 60_000,
    load,
    (answer, error) => {
      fill(
        remark,
        answer ? t("Measured energy only; red marks days that were not measured in full.") : h("strong", why(error)),
      );
      if (!answer) return;
      const { rows } = answer.circuits[circuit.name];
      const column = (key) =>
        times(
          rows.map((row) => row[key]),
          PER_GJ[settings.unit],
        );
      const edges = rows.map((row) => Date.parse(row.start));
      const lost = ({ seconds, start, end }) =>
        (1000 * (seconds.fault + seconds.stopped)) / (Date.parse(end) - Date.parse(start));
      const begun = rows.findIndex((row) => row.energy_gj != null || row.seconds.fault);
      const net = [{ label: t("Energy"), pen: PENS[3], values: column("energy_gj"), u95: column("energy_u95_gj") }];
      const apart = [
        { label: t("heating"), pen: PENS[0], values: column("heating_gj") },
        { label: t("cooling"), pen: PENS[3], values: times(column("cooling_gj"), -1) },
      ];
      bars.draw({
        edges: [...edges, edges.at(-1) + 24 * HOUR_MS],
        unit: settings.unit,
        series: circuit.both_ways ? apart : net,
        measured: rows.map((row, place) => (place < begun ? 100 : 100 * (1 - lost(row)))),
        shape: "bars",
        routine: true,
      });
    },
  );
  return panel("daily", `${t("Daily energy")}, ${t(settings.unit)}`, bars.element, remark);
}
