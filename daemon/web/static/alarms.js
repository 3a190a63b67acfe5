// The alarms as operators see and handle them: a short banner, or the full list.

import { askFor } from "./alarm_form.js";
import { fill, h } from "./dom.js";
import { DAY, MINUTE, significant, unitSign, when } from "./format.js";
import { session } from "./session.js";
import { hornControl, ring } from "./sound.js";
import { t, why } from "./words.js";

export { soundSwitch } from "./sound.js";

export const PRIORITIES = ["high", "medium", "low"];
const SHAPES = { high: "▲", medium: "◆", low: "●" };
const ROWS_IN_BANNER = 3;
const MOST_HIGH_IN_BANNER = 30;
const ROWS_IN_PAGE = 100;

/** One raising of an alarm. The same name may be raised again, and at other sites. */
const keyOf = ({ site, name, since }) => JSON.stringify([site, name, since]);
const rank = (alarm) => PRIORITIES.indexOf(alarm.priority);
const awaitsOperator = (alarm) => alarm.acknowledged_by == null && !alarm.shelved_until;
/** In a fleet, a site that is lost hides all its other alarms, so it goes first until somebody has seen it. */
const isLostSite = (alarm) => alarm.kind === "site_lost" && alarm.active && awaitsOperator(alarm);
const shortly = (time) => when(time, { ...DAY, ...MINUTE });

function stateOf(alarm) {
  if (alarm.shelved_until) return "shelved";
  if (!alarm.active) return "cleared";
  return awaitsOperator(alarm) ? "unacknowledged" : "acknowledged";
}

/** A priority is told by its shape and its word, for those who cannot tell the colours apart. */
export const priorityMark = (priority, text = t(`priority ${priority}`)) =>
  h(`span.priority.${priority}`, h("span", { "aria-hidden": "true" }, SHAPES[priority]), " ", text);

/** A cause is as urgent as the most urgent alarm that is hidden under it. */
function withHighestPriority({ head, followers }) {
  const standing = [head, ...followers.filter((alarm) => !alarm.shelved_until)];
  const priority = PRIORITIES.find((own) => standing.some((alarm) => alarm.priority === own));
  return { head: { ...head, priority }, followers };
}

/** Each alarm that stands by itself, with all that follow from it. The most urgent come first. */
function grouped(alarms) {
  const named = new Map(alarms.map((alarm) => [JSON.stringify([alarm.site, alarm.name]), alarm]));
  function origin(alarm, passed = []) {
    const cause = named.get(JSON.stringify([alarm.site, alarm.suppressed_by]));
    return cause && !passed.includes(cause) ? origin(cause, [...passed, alarm]) : alarm;
  }
  const groups = new Map();
  for (const alarm of alarms) {
    const head = origin(alarm);
    if (!groups.has(head)) groups.set(head, { head, followers: [] });
    if (alarm !== head) groups.get(head).followers.push(alarm);
  }
  const order = ({ head: one }, { head: other }) =>
    Boolean(one.shelved_until) - Boolean(other.shelved_until) ||
    isLostSite(other) - isLostSite(one) ||
    rank(one) - rank(other) ||
    other.active - one.active ||
    awaitsOperator(other) - awaitsOperator(one) ||
    Date.parse(other.since) - Date.parse(one.since);
  return [...groups.values()].map(withHighestPriority).sort(order);
}

/**
 * Sound for the alarms that wait for an operator, and return how many those are.
 * `lost` says that the alarms are not live, which sounds too. Call it about every second.
 */
export function annunciate(alarms, lost = false) {
  const waiting = grouped(alarms)
    .map(({ head }) => head)
    .filter(awaitsOperator);
  const calls = waiting.map((alarm) => ({ key: keyOf(alarm), tune: alarm.priority }));
  if (lost) calls.push({ key: "lost", tune: "lost" });
  // After a logout only the login form is shown, with no button that could silence anything.
  if (!session.may_read) calls.length = 0;
  ring(calls);
  return session.may_read ? waiting.length : 0;
}

function presentValue({ value, old }) {
  if (!value || old) return null;
  const amount = (number) => `${significant(number, 4)} ${t(unitSign(value.unit ?? ""))}`.trim();
  return h("span.present", t("now"), " ", h("b", value.present == null ? t("not measured") : amount(value.present)));
}

function story(alarm) {
  const { acknowledged_by: user, shelved_until: until } = alarm;
  const state = {
    unacknowledged: () => t("unacknowledged"),
    acknowledged: () => (user ? t("acknowledged by {0}", user) : t("acknowledged")),
    cleared: () => t("cleared {0}, unacknowledged", shortly(alarm.cleared)),
    shelved: () => t("shelved until {0}", shortly(until)),
  }[stateOf(alarm)]();
  return h("span.story", h("span.state", state), " · ", t("since {0}", shortly(alarm.since)));
}

const remark = ({ time, user, text }) => h("p.comment", h("span.story", `${shortly(time)} ${user}:`), " ", text);

/**
 * The banner has room for a few alarms, but makes room for those of high priority.
 * Of the others, one that is active and sounds is chosen before any that has been dealt with.
 */
function forBanner(groups) {
  const standing = groups.filter(({ head }) => !head.shelved_until);
  const high = standing.filter(({ head }) => head.priority === "high").slice(0, MOST_HIGH_IN_BANNER);
  const calling = standing.filter(({ head }) => head.active && awaitsOperator(head));
  const room = Math.max(ROWS_IN_BANNER, high.length + 1);
  const chosen = new Set([...new Set([...high, ...calling, ...standing])].slice(0, room));
  return standing.filter((group) => chosen.has(group));
}

function tally(groups) {
  const heads = groups.map(({ head }) => head);
  const standing = heads.filter((alarm) => !alarm.shelved_until);
  const waiting = heads.filter(awaitsOperator).length;
  const shelved = heads.length - standing.length;
  const ofPriority = (priority) => {
    const count = standing.filter((alarm) => alarm.priority === priority).length;
    return count > 0 && priorityMark(priority, `${t(`priority ${priority}`)}: ${count}`);
  };
  return [
    PRIORITIES.map(ofPriority),
    waiting > 0 && h("strong", t("unacknowledged: {0}", waiting)),
    shelved > 0 && h("span", t("shelved: {0}", shelved)),
  ];
}

/**
 * `act(verb, alarm, body)` sends `body`, which has the alarm's `name` and `since`, and returns a promise.
 * `full` lists all alarms; otherwise it is a banner, which leads to the full list at `allHref`.
 */
export function alarmList({ act, full, allHref = "#alarms", mayAct = () => session.role === "operator" }) {
  const [counts, failure, rows] = [h(".counts"), h("p.failure", { role: "alert" }), h("ul.rows")];
  const more = h("button", { hidden: true, onclick: showMore }, t("Show more"));
  const horn = hornControl();
  const element = h(`.alarms.${full ? "full" : "banner"}`, h(".tally", counts, horn.element), failure, rows, more);
  const unfolded = new Set();
  let most = ROWS_IN_PAGE;
  let shown = [];

  function showMore() {
    most += ROWS_IN_PAGE;
    update(shown);
  }

  const send = (verb, alarm, body) => act(verb, alarm, { name: alarm.name, since: alarm.since, ...body });

  async function actAtOnce(verb, alarm) {
    fill(failure);
    try {
      await send(verb, alarm);
    } catch (error) {
      const dismiss = h("button", { onclick: () => fill(failure) }, t("Close"));
      fill(failure, h("span", t("This was not confirmed: {0}", why(error))), dismiss);
    }
  }

  function buttons(alarm) {
    // By the second half of a double click, another alarm may have moved under the pointer.
    const onSingleClick = (verb) => (event) => event.detail <= 1 && actAtOnce(verb, alarm);
    const atOnce = (verb, label) => h(`button.${verb}`, { onclick: onSingleClick(verb) }, label);
    const ask = (verb) => askFor({ verb, alarm, key: keyOf(alarm), send, mayAcknowledge: isUnacknowledged(alarm) });
    const withForm = (verb, label) => h(`button.${verb}`, { onclick: () => ask(verb) }, label);
    return h(
      ".acts",
      alarm.acknowledged_by == null && atOnce("acknowledge", t("Acknowledge")),
      alarm.shelved_until ? atOnce("unshelve", t("Unshelve")) : withForm("shelve", t("Shelve…")),
      withForm("comment", t("Comment…")),
    );
  }

  // A button outlasts the refresh, so it must not rely on the state in which its alarm was when it was made.
  const isUnacknowledged = (alarm) => shown.some((own) => keyOf(own) === keyOf(alarm) && own.acknowledged_by == null);

  function foldButton(key, followers) {
    function toggle() {
      if (!unfolded.delete(key)) unfolded.add(key);
      update(shown);
    }
    const attributes = { onclick: toggle, "aria-expanded": String(unfolded.has(key)) };
    return h("button.fold", attributes, t("following from it: {0}", followers.length));
  }

  function row({ head: alarm, followers }) {
    const key = keyOf(alarm);
    const what = h(
      ".what",
      alarm.site && h("b.site", alarm.site),
      alarm.old && h("span.badge.warn", t("last known")),
      h("span.text", alarm.text),
      presentValue(alarm),
      story(alarm),
      followers.length > 0 && foldButton(key, followers),
      (full ? alarm.comments : alarm.comments.slice(-1)).map(remark),
    );
    const under = unfolded.has(key) ? followers.slice(0, most) : [];
    // The key makes `fill` replace the row, and so its buttons, when another alarm takes its place.
    return h(
      `li.alarm.${alarm.priority}.${stateOf(alarm)}.${alarm.old ? "old" : ""}`,
      { "data-key": key },
      h(".line", priorityMark(alarm.priority), what, mayAct(alarm) && buttons(alarm)),
      under.length > 0 &&
        h(
          "ul.followers",
          under.map((head) => row({ head, followers: [] })),
          under.length < followers.length && h("li", h("small", t("{0} of {1}", under.length, followers.length))),
        ),
    );
  }

  function update(alarms) {
    shown = alarms;
    const groups = grouped(alarms);
    const listed = full ? groups.slice(0, most) : forBanner(groups);
    const left = groups.length - listed.length;
    const toAll = h("a", { href: allHref }, left > 0 ? t("more alarms: {0}", left) : t("All alarms"));
    fill(counts, tally(groups), !full && groups.length > 0 && toAll);
    const first = listed.length ? keyOf(listed[0].head) : null;
    // A banner that has been scrolled must not hide a new alarm above its edge.
    if (first !== rows.firstElementChild?.dataset.key) rows.scrollTop = 0;
    fill(rows, listed.map(row), full && !groups.length && h("li.empty", t("There are no alarms.")));
    const cutShort = ({ head, followers }) => unfolded.has(keyOf(head)) && followers.length > most;
    more.hidden = !full || !(left > 0 || listed.some(cutShort));
    horn.update();
    element.hidden = !full && !groups.length && horn.element.hidden && !failure.hasChildNodes();
  }

  update([]);
  return { element, update };
}
