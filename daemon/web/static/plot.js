// The one place that loads and themes plotly.js. Only a view that draws pays for loading it.

import { fill, h } from "./dom.js";
import { fixed } from "./format.js";
import { t } from "./words.js";

const RETRY_MS = 3000;
const TEXT_KEYS = new Set(["name", "text", "hovertext", "ticktext"]);
const ENTITIES = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "\n": "<br>" };
// plotly's tool bar has a link to its makers, and a button that sends the chart to their cloud.
const CONFIG = { displayModeBar: false, displaylogo: false, showSendToCloud: false, showTips: false, typesetMath: false };

const style = () => getComputedStyle(document.documentElement);
export const rem = () => parseFloat(style().fontSize);

/** A colour variable of the style sheets, such as "muted", in the present theme. */
export function colour(name, opacity = 1) {
  const hex = style().getPropertyValue(`--${name}`).trim();
  if (opacity === 1) return hex;
  return `rgba(${[1, 3, 5].map((place) => parseInt(hex.slice(place, place + 2), 16))},${opacity})`;
}

let loading = null;

function library() {
  loading ??= new Promise((resolve, reject) => {
    const script = h("script", {
      src: new URL("plotly.js", import.meta.url),
      onload: () => resolve(window.Plotly),
      onerror() {
        loading = null;
        script.remove();
        reject();
      },
    });
    document.head.append(script);
  });
  return loading.catch(() => null);
}

/** plotly reads a kind of HTML in its labels, links included. Here every label is plain text. */
function plain(value, isText = false) {
  if (typeof value === "string") return isText ? value.replace(/[&<>\n]/g, (mark) => ENTITIES[mark]) : value;
  if (Array.isArray(value)) return value.map((entry) => plain(entry, isText));
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([key, own]) => [key, plain(own, TEXT_KEYS.has(key))]));
}

function merged(usual, own) {
  if (usual?.constructor !== Object || own?.constructor !== Object) return own;
  return { ...usual, ...Object.fromEntries(Object.entries(own).map(([key, value]) => [key, merged(usual[key], value)])) };
}

function theme() {
  const size = rem();
  const font = { family: style().fontFamily, size: 0.78 * size, color: colour("muted") };
  const axis = {
    type: "linear",
    fixedrange: true,
    zeroline: false,
    gridcolor: colour("rule"),
    exponentformat: "none",
    separatethousands: true,
  };
  return {
    font,
    separators: `${fixed(0.5, 1)[1]}\u202f`,
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    colorway: [colour("text"), colour("muted")],
    margin: { l: 4 * size, r: 1.4 * size, t: 0.6 * size, b: 3 * size, pad: 0.25 * size },
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    dragmode: false,
    hovermode: "closest",
    hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("muted"), font: { ...font, color: colour("text") } },
    xaxis: axis,
    yaxis: axis,
  };
}

/**
 * A plot that fills its parent's width, until `signal` ends it.
 *
 * `draw(traces, layout)` takes plotly's own traces, and a layout that is laid over the page's theme. Either may be a
 * function of the width in pixels. Labels are plain text, in which "\n" breaks the line. For a label under the pointer
 * give `hovertext` and `hoverinfo: "text"`, and write its numbers and times with format.js: plotly knows neither the
 * page's language nor the site's time zone. A `still` plot does not answer the pointer, and is quicker to draw.
 * The element has the class "drawn" while it shows a plot.
 */
export function plot(signal, heightRem, { still = false } = {}) {
  const surface = h("div");
  const excuse = h("p.empty", { hidden: true });
  const element = h(".plot", { style: { height: `${heightRem}rem` } }, excuse, surface);
  let wanted = null;
  let drawnWidth = 0;
  let newest = 0;
  let retry;

  async function render() {
    clearTimeout(retry);
    const own = ++newest;
    const plotly = await library();
    // Each plot is drawn in a task of its own, so the page answers in between. Only its newest figure is drawn.
    await new Promise((resolve) => setTimeout(resolve));
    if (signal.aborted || own !== newest) return;
    excuse.hidden = Boolean(plotly);
    if (!plotly) {
      fill(excuse, t("heatledger does not answer."));
      retry = setTimeout(render, RETRY_MS);
      return;
    }
    const width = (drawnWidth = element.clientWidth);
    if (wanted && width) {
      const [traces, layout] = wanted.map((part) => plain(typeof part === "function" ? part(width) : part));
      const sized = { ...merged(theme(), layout), width, height: element.clientHeight };
      await plotly.react(surface, traces, sized, { ...CONFIG, staticPlot: still });
    } else plotly.purge(surface);
    element.classList.toggle("drawn", Boolean(wanted && width));
  }

  /** With no traces, the plot is emptied. */
  function draw(traces, layout = {}) {
    wanted = traces ? [traces, layout] : null;
    return render();
  }

  library();
  const resizing = new ResizeObserver(() => wanted && element.clientWidth !== drawnWidth && render());
  resizing.observe(element);
  signal.addEventListener("abort", () => {
    resizing.disconnect();
    window.Plotly?.purge(surface);
  });
  return { element, draw };
}
