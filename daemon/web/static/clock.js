// The site's wall clock, wherever the browser is: the ticks of a time axis, and times for files.

import { DAY, MINUTE, SECOND, when } from "./format.js";
import { settings } from "./settings.js";

const [SECOND_MS, MINUTE_MS, HOUR_MS, DAY_MS] = [1000, 60_000, 3_600_000, 86_400_000];
const MONTH_MS = 30 * DAY_MS;
const multiples = (size, ...counts) => counts.map((count) => count * size);
const STEPS = [
  ...multiples(SECOND_MS, 1, 2, 5, 10, 15, 30),
  ...multiples(MINUTE_MS, 1, 2, 5, 10, 15, 30),
  ...multiples(HOUR_MS, 1, 2, 3, 6, 12),
  ...multiples(DAY_MS, 1, 2, 4, 7, 14),
  ...multiples(MONTH_MS, 1, 2, 3, 6, 12, 24),
];
const zoneNames = new Map();

/** Such as "+02:00". */
function offsetText(time) {
  const { timezone: timeZone } = settings;
  if (!zoneNames.has(timeZone))
    zoneNames.set(timeZone, new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" }));
  return zoneNames.get(timeZone).format(time).match(/[+-]\d\d:\d\d/)?.[0] ?? "+00:00";
}

const offsetMs = (time) => -Date.parse(`1970-01-01T00:00${offsetText(time)}`);
const fromWall = (wall) => wall - offsetMs(wall - offsetMs(wall));

/** ISO 8601 with the site's offset. */
export const siteIso = (time) => new Date(time + offsetMs(time)).toISOString().replace(/(\.000)?Z/, offsetText(time));

/** At most about `most` round times of the site's clock, each with its label. */
export function timeTicks(from, to, most) {
  const step = STEPS.find((length) => (to - from) / length <= most) ?? STEPS.at(-1);
  const offset = offsetMs(from);
  const times = [];
  if (step >= MONTH_MS) {
    const year = new Date(from + offset).getUTCFullYear();
    for (let month = 0; Date.UTC(year, month) < to + DAY_MS; month += step / MONTH_MS)
      times.push(fromWall(Date.UTC(year, month)));
  } else {
    // Short steps keep their pace through a change of the clocks, so that the hour which comes twice has its ticks.
    for (let wall = Math.floor((from + offset) / step) * step; wall < to + offset + 2 * step; wall += step)
      times.push(step <= HOUR_MS ? wall - offset : fromWall(wall));
  }
  const label = (time) => {
    if (step >= MONTH_MS) return when(time, { month: "short", year: "numeric" });
    const clock = when(time, step < MINUTE_MS ? SECOND : MINUTE);
    return step >= DAY_MS || clock === "00:00" ? when(time, DAY) : clock;
  };
  return times.filter((time) => time >= from && time <= to).map((time) => ({ time, label: label(time) }));
}
