// Lists that may be long: nodes and devices, and circuits where there are many.

import { fill, h, table } from "./dom.js";
import { fixed, flow, moment, reading, scaled, UNKNOWN } from "./format.js";
import * as plant from "./plant.js";
import { t } from "./words.js";

const { badge, basis, isTroubled, note } = plant;
const PAGE = 50;

/** What needs attention comes first, and only a page of rows is drawn, however large the site. */
export function longList({ title, columns, entries, urgent, cells }) {
  let most = PAGE;
  const search = h("input", { type: "search", placeholder: t("Search"), "aria-label": t("Search"), oninput: update });
  const more = h("button", { onclick: () => update((most += 2 * PAGE)) }, t("Show more"));
  const [count, body] = [h("small"), h("div")];
  function update() {
    const wanted = search.value.trim().toLowerCase();
    const all = entries();
    const found = all.filter((entry) => `${entry.name} ${entry.customer ?? ""}`.toLowerCase().includes(wanted));
    const first = new Set(all.length > PAGE ? found.filter(urgent) : []);
    const shown = [...first, ...found.filter((entry) => !first.has(entry))].slice(0, most);
    fill(count, shown.length < all.length && t("{0} of {1}", shown.length, all.length));
    fill(body, shown.length ? table(columns, shown.map(cells)) : h("p.empty", t("There is nothing to show.")));
    more.hidden = found.length <= most;
  }
  return { element: h("section.panel", h(".heading", h("h2", title), count, search), body, more), update };
}

const numbers = (...headings) => headings.map((heading) => [t(heading), "number"]);

export function nodesView(page) {
  return longList({
    title: t("nodes"),
    columns: [[t("Node"), "name"], [t("State")], ...numbers("Temperature", "Absolute pressure", "Flow", "Density")],
    entries: () => [...page.now.nodes.values()],
    urgent: plant.needsAttention,
    cells: (node) => [
      [plant.signalsLink(node), note([t(node.fluid), basis(node)].filter(Boolean).join(" · "))],
      [plant.condition(node), note(node.reason)],
      plant.temperature(node),
      plant.pressure(node, 4),
      node.metered && [flow(node), plant.constantMark(node, "flow")],
      reading(node.density_kg_m3, node.density_kg_m3 < 100 ? 3 : 1, "kg/m³"),
    ],
  });
}

function deviceState({ online, error }) {
  if (online == null) return "waiting";
  return !online ? "offline" : error ? "error" : "online";
}

export function devicesView(page) {
  const alarmOf = ({ name }) => Object.hasOwn(page.now.marks.devices, name) && page.now.marks.devices[name];
  const list = longList({
    title: t("devices"),
    columns: [
      [t("Device"), "name"],
      [t("State")],
      ...numbers("Last good reading", "Response", "Read every", "Polls", "Failed", "Skipped"),
    ],
    entries: () => page.site.devices.map((device) => ({ ...device, ...page.now.devices[device.name] })),
    urgent: (device) => isTroubled(deviceState(device)) || Boolean(alarmOf(device)),
    cells: (device) => [
      [device.name, note(device.protocol)],
      [plant.alarmMark(alarmOf(device)), badge(deviceState(device)), note(device.error)],
      device.last_good ? moment(device.last_good) : UNKNOWN,
      reading(scaled(device.response_s, 1000), 0, "ms"),
      reading(device.interval_s, device.interval_s < 1 ? 2 : 1, "s"),
      ...[device.polls, device.failures, device.skipped].map((count) => fixed(count, 0)),
    ],
  });
  const daemon = h("section.panel");
  function update() {
    const { cycles, skipped, influxdb } = page.now;
    list.update();
    fill(
      daemon,
      h("h2", `heatledger ${page.site.version}`),
      h("p", t("Cycles since the start: {0}. Skipped for lack of time: {1}.", fixed(cycles, 0), fixed(skipped, 0))),
      influxdb && h("p", t("Commits waiting for InfluxDB: {0}.", fixed(influxdb.backlog, 0)), note(influxdb.error)),
    );
  }
  return { element: h(".stack", list.element, daemon), update };
}
