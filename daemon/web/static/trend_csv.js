// The figures of some charts that share their steps, as a CSV file.

import { siteIso } from "./clock.js";
import { DAY_MS } from "./curves.js";
import { h } from "./dom.js";
import { fixed } from "./format.js";
import { t } from "./words.js";

/** A spreadsheet would run `=cmd()`; after an apostrophe it shows it. */
const asText = (text) => `"${text.replace(/\s+/g, " ").trim().replace(/^[=+\-@]/, "'$&").replaceAll('"', '""')}"`;

/** Each is { header, values }, and may have the `earlier` values. */
function columnsOf({ title, unit, series }) {
  return series.flatMap((own) => {
    const name = own.label.startsWith(title) ? own.label : `${own.label}: ${title}`;
    const header = (...words) => [name, ...words, t(unit)].filter(Boolean).join(", ");
    return [
      { header: header(), values: own.values, earlier: own.earlier },
      { header: header(t("uncertainty")), values: own.u95 },
      { header: header(t("least")), values: own.least },
      { header: header(t("greatest")), values: own.greatest },
    ].filter(({ values }) => values);
  });
}

/** The steps of the day before have times of their own, and so they follow in rows of their own. */
function csvOf(figures) {
  const { edges, earlier, measured, shape } = figures[0];
  const mark = fixed(0.5, 1)[1];
  const number = (value) => (value == null ? "" : String(Number(value.toPrecision(9))).replace(".", mark));
  const columns = [...figures.flatMap(columnsOf), { header: `${t("Time measured")}, %`, values: measured }];
  const kindOf = (own) => (own === "line" ? t("reading at the start") : t("mean"));
  const rows = (times, kind, list) =>
    times.slice(1).map((end, place) => {
      return [siteIso(times[place]), siteIso(end), asText(kind), ...columns.map((own) => number(own[list]?.[place]))];
    });
  const before = earlier?.edges.map((edge) => edge - DAY_MS);
  const table = [
    [t("from"), t("to"), t("Kind of value"), ...columns.map(({ header }) => header)].map(asText),
    ...rows(edges, kindOf(shape), "values"),
    ...(earlier ? rows(before, `${kindOf(earlier.shape)}, ${t("24 h earlier")}`, "earlier") : []),
  ];
  // Without the byte order mark, Excel reads the file in the machine's own code page.
  return `\ufeff${table.map((row) => `${row.join(mark === "," ? ";" : ",")}\r\n`).join("")}`;
}

export function saveCsv(name, figures) {
  const href = URL.createObjectURL(new Blob([csvOf(figures)], { type: "text/csv" }));
  h("a", { href, download: `${name} ${siteIso(figures[0].edges[0]).slice(0, 10)}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
