// Asking the daemon. Every address is relative, so that the page also works under a proxy's path.

export function address(path, query = {}) {
  const url = new URL(path, location.href);
  url.username = url.password = "";
  for (const [key, values] of Object.entries(query)) {
    for (const value of [values].flat()) if (value || value === 0) url.searchParams.append(key, value);
  }
  return url;
}

/** What the daemon itself has said against a request, as opposed to its silence. */
export class Refusal extends Error {}

export async function ask(path, query, patienceMs) {
  const response = await fetch(address(path, query), { signal: AbortSignal.timeout(patienceMs) });
  if (response.ok) return response;
  throw new Refusal((await response.json()).error);
}

/** A server on another port of this host is shown our cookies, but not this. A login made with it acts only with it. */
function pageKey() {
  try {
    localStorage["heatledger.key"] ??= crypto.getRandomValues(new Uint32Array(4)).join("-");
    return { "Heatledger-Page-Key": localStorage["heatledger.key"] };
  } catch {
    return {}; // a kiosk may forbid storage
  }
}

export async function post(path, body = {}) {
  const headers = { "Content-Type": "application/json", ...pageKey() };
  const request = { method: "POST", headers, body: JSON.stringify(body) };
  const response = await fetch(address(path), { ...request, signal: AbortSignal.timeout(30_000) });
  if (response.ok) return response.json();
  throw new Refusal((await response.json()).error);
}

/** Save an answer as a file. Unlike a plain link, this can tell why there is none. */
export async function download(path, query, fileName) {
  const href = URL.createObjectURL(await (await ask(path, query, 150_000)).blob());
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const get = async (path, query, patienceMs = 30_000) => (await ask(path, query, patienceMs)).json();

let ticker = null;

/** Call `listener` twice a second until `signal` ends it, also in a hidden tab. */
export function onTick(listener, signal) {
  if (!ticker) {
    ticker = new Worker(new URL("ticker.js", import.meta.url));
    // Chromium does not freeze a hidden tab that holds a lock. Locks need HTTPS or localhost.
    navigator.locks?.request("heatledger", { mode: "shared" }, () => new Promise(() => {}));
  }
  ticker.addEventListener("message", () => listener(), { signal });
}

/**
 * Load something now, and again and again until `signal` ends it. Only the newest request is shown.
 * `everyMs` is told how long the last request took. `show` gets the answer, or null and the error.
 * It pauses in a hidden tab, unless `whileHidden` is set. Returns a function that loads at once.
 */
export function follow(signal, everyMs, load, show, { whileHidden = false } = {}) {
  let timer;
  let dueAt = Infinity;
  let newest = 0;
  async function turn() {
    clearTimeout(timer);
    dueAt = Infinity;
    const [own, began] = [++newest, performance.now()];
    const [answer, error] = await load().then(
      (found) => [found],
      (failure) => [null, failure],
    );
    if (signal.aborted || own !== newest) return;
    const passing = error && !(error instanceof Refusal);
    const tookMs = performance.now() - began;
    try {
      show(answer, error);
    } finally {
      const pauseMs = passing ? 3000 : everyMs(tookMs);
      dueAt = performance.now() + pauseMs;
      timer = setTimeout(whenSeen, pauseMs);
    }
  }
  function whenSeen() {
    if (document.hidden) timer = setTimeout(whenSeen, 250);
    else if (!signal.aborted) turn();
  }
  if (whileHidden) onTick(() => document.hidden && performance.now() >= dueAt && turn(), signal);
  turn();
  return turn;
}
