// The page of a fleet: a tile for each site, and one list of all their alarms.

import { alarmList, annunciate, PRIORITIES, priorityMark, soundSwitch } from "./alarms.js";
import { fill, h, select } from "./dom.js";
import { DAY, duration, MINUTE, moment, plusMinus, power, powerUnit, scaled, SECOND, when } from "./format.js";
import { LANGUAGES } from "./languages.js";
import { badge, isTroubled, note, tone } from "./plant.js";
import { follow, get, onTick, post, Refusal } from "./server.js";
import { onSession, session, sessionControl } from "./session.js";
import { CHOICES, choose, prefersDark, settings, settle } from "./settings.js";
import { t } from "./words.js";

const STALE_AFTER_MS = 5000;
const DAY_MS = 86_400_000;
const MOST_LARGE_TILES = 16;
const CIRCUITS_ON_WALL = 48;
/** Figures that are renewed less often than this are shown with their time. */
const PROMPT_S = 5;
const [header, notices, main, footer] = ["header", "#notices", "main", "footer"].map((s) => document.querySelector(s));
const pulse = h(".pulse");
const warning = h(".warning", { role: "alert" });
const tiles = h(".sites");
const sound = soundSwitch();
const forever = new AbortController().signal;

/** The last answer of `page/fleet`. */
let fleet = null;
let list = null;
let failure = null;
let answeredAt = performance.now();

const shortly = (time) => when(time, { ...DAY, ...MINUTE });
const isDown = (site) => site.state === "lost" || site.state === "stalled";
const sum = (counts) => counts.reduce((total, count) => total + count, 0);

function circuitLine(circuit) {
  const value = circuit.power_kw == null ? null : power(circuit.power_kw, circuit.power_u95_kw);
  return h(
    ".circuit",
    h("span.name", circuit.name),
    h(
      "span.value",
      (isTroubled(circuit.state) || !value) && [badge(circuit.state), " "],
      value,
      value && circuit.incomplete && h("span.unit", { title: t("the uncertainty leaves out some sources") }, " *"),
    ),
  );
}

function downMark(site) {
  const since = shortly(site.since);
  return h("span.badge.bad", site.state === "lost" ? t("lost since {0}", since) : t("stalled since {0}", since));
}

function notMeasured({ states }) {
  const faults = sum(Object.entries(states).map(([state, count]) => (tone(state) === "bad" ? count : 0)));
  return faults > 0 && h("span.badge.bad", t("not measured: {0} of {1}", faults, sum(Object.values(states))));
}

/** Circuits are never added up: a balance or a boiler's fuel would be counted twice. */
function largeBody(site, room) {
  const { figures } = site;
  const shown = figures?.circuits.slice(0, room) ?? [];
  const left = figures ? sum(Object.values(figures.states)) - shown.length : 0;
  const live = site.state === "live";
  return [
    isDown(site) && [downMark(site), h("p.cause", site.cause)],
    live && left > 0 && notMeasured(figures),
    shown.map(circuitLine),
    left > 0 && note(t("more circuits: {0}", left)),
    figures && (!live || figures.every_s > PROMPT_S) && note(t("The figures are from {0}.", moment(figures.time))),
  ];
}

/** One line: that the site is down, or its alarms, or its first circuit, rounded to its uncertainty. */
function smallBody(site, mark) {
  if (isDown(site)) {
    const isRecent = Date.parse(fleet.time) - Date.parse(site.since) < DAY_MS;
    const since = h("small", when(site.since, isRecent ? MINUTE : DAY));
    return h(".brief", h("span.badge.bad", site.state === "lost" ? t("lost") : t("stalled")), since);
  }
  if (site.state !== "live") return null;
  const { circuits, every_s: everyS, time } = site.figures;
  const [first] = circuits;
  const faults = notMeasured(site.figures);
  if (mark || faults || !first) return h(".brief", mark, faults);
  const [unit, factor] = powerUnit(first.power_kw);
  const [number] = plusMinus(scaled(first.power_kw, factor), scaled(first.power_u95_kw, factor));
  const isPlain = first.power_kw != null && !isTroubled(first.state);
  const value = isPlain ? h("span.figure", h("b", number), " ", h("span.unit", t(unit))) : badge(first.state);
  const line = h(".circuit", h("span.name", first.name), h("span.value", value));
  return [line, everyS > PROMPT_S && note(when(time, SECOND))];
}

function tile(site, priorities, count) {
  const worst = PRIORITIES.find((priority) => priorities.includes(priority));
  const mark = worst && priorityMark(worst, String(priorities.length));
  const isSmall = count > MOST_LARGE_TILES;
  return h(
    `a.card.tile.${site.state}${worst ? `.alarmed.${worst}` : ""}`,
    { href: site.link, target: "_blank", title: [site.name, site.cause].filter(Boolean).join(": ") },
    h(".heading", h("h2", site.name), site.simulated && h("span.badge.warn", t("simulation")), !isSmall && mark),
    site.state === "waiting" && badge("waiting"),
    isSmall ? smallBody(site, mark) : largeBody(site, Math.floor(CIRCUITS_ON_WALL / count)),
  );
}

function showSites() {
  const { sites, alarms } = fleet;
  const priorities = new Map(sites.map((site) => [site.name, []]));
  for (const alarm of alarms) {
    const counts = alarm.active && !alarm.shelved_until && !alarm.suppressed_by && alarm.kind !== "site_lost";
    if (counts) priorities.get(alarm.site).push(alarm.priority);
  }
  tiles.classList.toggle("many", sites.length > MOST_LARGE_TILES);
  fill(
    tiles,
    sites.map((site) => tile(site, priorities.get(site.name), sites.length)),
  );
}

function showFleet(answer, error) {
  failure = error;
  if (!answer) return;
  // A wall screen is never reloaded by hand, so it must notice an upgrade by itself.
  if (fleet && answer.version !== fleet.version) return location.reload();
  const isNew = !fleet || answer.name !== fleet.name || answer.language !== fleet.language;
  fleet = answer;
  answeredAt = performance.now();
  if (isNew) return rebuild();
  show();
}

function show() {
  showSites();
  showCondition();
  list.update(fleet.alarms);
}

function showCondition() {
  const silence = performance.now() - answeredAt;
  const stale = silence > STALE_AFTER_MS;
  const waiting = annunciate(fleet?.alarms ?? [], stale && Boolean(fleet));
  const names = [stale && `⚠ ${t("not live")}`, fleet?.name, "heatledger"];
  const title = (waiting ? `(${waiting}) ` : "") + names.filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
  document.body.classList.toggle("stale", stale);
  fill(
    warning,
    stale && h("strong", t("No answer from heatledger for {0}.", duration(silence / 1000))),
    stale && failure instanceof Refusal && ` (${failure.message})`,
    stale && fleet && ` ${t("The values below are from {0}.", moment(fleet.time))}`,
  );
  if (!fleet) return;
  const { sites } = fleet;
  const live = sites.filter((site) => site.state === "live").length;
  fill(
    pulse,
    stale && h("span.badge.bad", t("not live")),
    !stale && h(`span.badge.${sites.some(isDown) ? "bad" : "quiet"}`, t("sites live: {0} of {1}", live, sites.length)),
    h("time", when(fleet.time, SECOND)),
  );
  if (stale) list.update(fleet.alarms); // for its button that silences
  sound.update();
}

async function act(verb, alarm, body) {
  try {
    await post(`api/v1/alarms/${verb}`, { ...body, site: alarm.site });
  } finally {
    refresh();
  }
}

function chooser(key, label, text) {
  const options = CHOICES[key].map((value) => [value, text(value)]);
  return select(label, options, settings[key], (value) => {
    choose(key, value);
    rebuild();
  });
}

/** The sites may be in several time zones, so all times are those of the viewer. */
const settleFor = (language) => settle({ language, timezone: Intl.DateTimeFormat().resolvedOptions().timeZone });

function build() {
  settleFor(fleet?.language);
  const controls = h(".controls", sound.element, sessionControl());
  header.replaceChildren(h("h1", fleet?.name ?? t("All sites")), pulse, controls);
  if (!fleet) return;
  const mayAct = (alarm) => session?.role === "operator" && !alarm.read_only && !alarm.old;
  list = alarmList({ act, full: true, mayAct });
  main.replaceChildren(tiles, h("section.panel", h("h2", t("alarms")), list.element));
  footer.replaceChildren(
    h("p", t("± is the expanded uncertainty (k = 2, about 95 %). Times are those of {0}.", settings.timezone)),
    chooser("theme", t("Colours"), t),
    chooser("language", t("Language"), (value) => LANGUAGES[value].name),
  );
  show();
}

function rebuild() {
  build();
  refresh();
}

notices.append(warning);
build();
const load = () => get("page/fleet", { language: settings.language }, 2 * STALE_AFTER_MS);
const refresh = follow(forever, () => 1000, load, showFleet, { whileHidden: true });
onTick(showCondition, forever);
onSession(() => refresh());
prefersDark.addEventListener("change", rebuild);
