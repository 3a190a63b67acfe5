// The frame of the page: it follows the daemon, says plainly when it cannot, and shows the view that the address names.

import { alarmList, annunciate, soundSwitch } from "./alarms.js";
import { circuitView } from "./circuit.js";
import { fill, h, select } from "./dom.js";
import { alarmHistory, eventsView } from "./events.js";
import { duration, moment, SECOND, when } from "./format.js";
import { LANGUAGES } from "./languages.js";
import { devicesView, nodesView } from "./lists.js";
import { overview } from "./overview.js";
import { joined, tone } from "./plant.js";
import { follow, get, onTick, post, Refusal } from "./server.js";
import { onSession, session, sessionControl } from "./session.js";
import { CHOICES, choose, prefersDark, settings, settle } from "./settings.js";
import { signalsView, signalView } from "./signals.js";
import { t } from "./words.js";

const VIEWS = {
  overview,
  alarms: alarmsView,
  circuit: circuitView,
  nodes: nodesView,
  signals: signalsView,
  signal: signalView,
  devices: devicesView,
  events: eventsView,
};
const TAB_OF = { circuit: "overview", signal: "signals" };
const STALE_AFTER_MS = 5000;
const [header, notices, main, footer] = ["header", "#notices", "main", "footer"].map((s) => document.querySelector(s));
const pulse = h(".pulse");
const warning = h(".warning", { role: "alert" });
const sound = soundSwitch();
const forever = new AbortController().signal;

/** What the views read. `now` is the last cycle, which always fits the layout in `site`. */
const page = { site: null, now: null, totals: null };
let view = null;
let banner = null;
/** Why the last request failed, if it did. */
let failure = null;
let leaving = new AbortController();
let answeredAt = performance.now();

function route() {
  const [name, query] = location.hash.slice(1).split("?");
  return { name: Object.hasOwn(VIEWS, name) ? name : "overview", query: new URLSearchParams(query) };
}

async function loadNow() {
  const { name, query } = route();
  const asked = { language: settings.language, view: name, ...(name in TAB_OF && { [name]: query.get("name") }) };
  const now = await get("page/now", asked, 2 * STALE_AFTER_MS);
  const site = now.revision === page.site?.revision ? page.site : await get("page/site");
  return site.revision === now.revision ? { site, now } : loadNow();
}

function showNow(answer, error) {
  failure = error;
  if (!answer) return;
  const { site, now } = answer;
  // A wall screen is never reloaded by hand, so it must notice an upgrade by itself.
  if (page.site && site.version !== page.site.version) return location.reload();
  const section = (name) => joined(site[name], now[name], now.marks[name]);
  const [nodes, circuits, signals] = ["nodes", "circuits", "signals"].map(section);
  const reloaded = site !== page.site;
  Object.assign(page, { site, now: { ...now, nodes, circuits, signals } });
  answeredAt = performance.now();
  if (reloaded) build();
  view.update();
  showCondition();
}

async function act(verb, alarm, body) {
  try {
    await post(`api/v1/alarms/${verb}`, body);
  } finally {
    refresh();
  }
}

function alarmsView(page, signal) {
  const list = alarmList({ act, full: true });
  const history = alarmHistory(page, signal);
  // All that an event changes. The present value is left out, because it changes with every cycle.
  const states = () => JSON.stringify(page.now.alarms.map((alarm) => ({ ...alarm, value: null })));
  let known = states();
  function update() {
    list.update(page.now.alarms);
    const earlier = known;
    known = states();
    if (known !== earlier) history.reload();
  }
  return { element: h(".stack", h("section.panel", h("h2", t("alarms")), list.element), history.element), update };
}

/** Where nobody can log in to acknowledge them, alarms that are over must not sound for ever. */
const pressing = (alarms) => (session.has_users ? alarms : alarms.filter((alarm) => alarm.active));

function showCondition() {
  const { now } = page;
  const silence = performance.now() - answeredAt;
  const gone = silence > STALE_AFTER_MS;
  const stale = gone || Boolean(now?.stalled);
  const waiting = annunciate(pressing(now?.alarms ?? []), stale && Boolean(now));
  const names = [stale && `⚠ ${t("not live")}`, page.site?.name, "heatledger"];
  const title = (waiting ? `(${waiting}) ` : "") + names.filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
  document.body.classList.toggle("stale", stale);
  fill(
    warning,
    gone && h("strong", t("No answer from heatledger for {0}.", duration(silence / 1000))),
    gone && failure instanceof Refusal && ` (${failure.message})`,
    !gone && stale && [h("strong", t("Metering has stalled:")), ` ${now.stalled}.`],
    stale && now && ` ${t("The values below are from {0}.", moment(now.time))}`,
  );
  if (!now) return;
  fill(pulse, stale ? h("span.badge.bad", t("not live")) : troubles(now), h("time", when(now.time, SECOND)));
  banner.update(pressing(now.alarms));
  sound.update();
}

function troubles(now) {
  const metered = [...(now.circuits.size ? now.circuits : now.nodes).values()];
  const faults = metered.filter(({ state }) => tone(state) === "bad").length;
  const unread = [...now.signals.values()].filter(({ state }) => tone(state) === "bad").length;
  const offline = Object.values(now.devices).filter((device) => device.online === false).length;
  return [
    offline > 0 && h("a.badge.bad", { href: "#devices" }, t("devices offline: {0}", offline)),
    faults > 0 && h("a.badge.bad", { href: "#overview" }, t("not measured: {0} of {1}", faults, metered.length)),
    unread > 0 && h("a.badge.bad", { href: "#signals" }, t("bad signals: {0}", unread)),
    !faults && !offline && !unread && h("span.badge.good", t("metering")),
  ];
}

function chooser(key, label, text) {
  return select(
    t(label),
    CHOICES[key].map((value) => [value, text(value)]),
    settings[key],
    (value) => {
      choose(key, value);
      rebuild();
    },
  );
}

function build() {
  settle(page.site);
  const { site } = page;
  const { name, query } = route();
  const current = TAB_OF[name] ?? name;
  const tabs = ["overview", "alarms", ...(site.nodes.length ? ["nodes"] : []), "signals", "devices", "events"];
  const tab = (own) => h("a", { href: `#${own}`, "aria-current": own === current && "page" }, t(own));
  header.replaceChildren(
    h("h1", site.name, site.simulated && h("span.badge.warn", t("simulation"))),
    h("nav", tabs.map(tab)),
    pulse,
    h(".controls", sound.element, sessionControl()),
  );
  banner = alarmList({ act, full: false });
  notices.replaceChildren(warning, banner.element);
  document.body.dataset.view = name;
  footer.replaceChildren(
    h("p", t("± is the expanded uncertainty (k = 2, about 95 %). Times are those of {0}.", site.timezone)),
    chooser("unit", "Unit of energy", t),
    chooser("theme", "Colours", t),
    chooser("language", "Language", (value) => LANGUAGES[value].name),
  );
  leaving.abort();
  leaving = new AbortController();
  view = VIEWS[name](page, leaving.signal, query);
  main.replaceChildren(view.element);
  view.update();
  showCondition();
}

function rebuild() {
  if (page.site) build();
  refresh();
}

settle(null);
notices.append(warning);
const refresh = follow(forever, () => 1000, loadNow, showNow, { whileHidden: true });
follow(
  forever,
  () => 5000,
  () => get("api/v1/totals"),
  (totals) => {
    // While the daemon is gone the last totals stay, greyed like all else. Otherwise old ones must not pass for new.
    if (totals || !page.totals || Date.parse(page.now?.time) - Date.parse(page.totals.time) > 60_000)
      page.totals = totals;
    view?.update();
  },
);
onTick(showCondition, forever);
onSession(rebuild);
prefersDark.addEventListener("change", rebuild);
addEventListener("hashchange", () => {
  rebuild();
  scrollTo(0, 0);
});
