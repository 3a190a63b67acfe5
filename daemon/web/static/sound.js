// The horn. A browser keeps a page silent until somebody has clicked on it, so the page says when that is so.

import { fill, h } from "./dom.js";
import { choose, settings } from "./settings.js";
import { t } from "./words.js";

/** The most urgent first: the pitch of each beep in Hz, and the time after which the tune is played again. */
const TUNES = {
  high: { pitches: [988, 988, 988, 988], everyMs: 3000 },
  lost: { pitches: [784, 587, 392], everyMs: 6000 },
  medium: { pitches: [740, 740], everyMs: 8000 },
  low: { pitches: [523], everyMs: 20_000 },
};
const BEEP_S = 0.16;
const BEAT_S = 0.24;
const LOUDNESS = 0.3;

const audio = globalThis.AudioContext && new AudioContext();
const heard = new Set();
const silenced = new Set();
let unanswered = [];
let playedAt = -Infinity;

const isOn = () => settings.sound === "on";
const isBlocked = () => isOn() && audio?.state !== "running";
for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => audio?.resume(), { capture: true });

function play({ pitches }) {
  pitches.forEach((frequency, place) => {
    const start = audio.currentTime + place * BEAT_S;
    const tone = new OscillatorNode(audio, { type: "triangle", frequency });
    const volume = new GainNode(audio, { gain: 0 });
    // A tone that starts or ends abruptly clicks.
    volume.gain.setTargetAtTime(LOUDNESS, start, 0.005);
    volume.gain.setTargetAtTime(0, start + BEEP_S, 0.01);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + BEAT_S);
  });
  playedAt = performance.now();
}

/** `calls` are all the present reasons to sound, each with a `key` and the name of its `tune`. */
export function ring(calls) {
  const keys = new Set(calls.map(({ key }) => key));
  // What ends and comes back, such as an alarm from its shelf, sounds anew.
  for (const known of [heard, silenced]) for (const key of known) if (!keys.has(key)) known.delete(key);
  unanswered = isOn() ? calls.filter(({ key }) => !silenced.has(key)) : [];
  if (!unanswered.length || isBlocked()) return;
  const tune = TUNES[Object.keys(TUNES).find((name) => unanswered.some((call) => call.tune === name))];
  const isNew = unanswered.some(({ key }) => !heard.has(key));
  const pauseMs = isNew ? 1000 * BEAT_S * TUNES.high.pitches.length : tune.everyMs;
  if (performance.now() - playedAt < pauseMs) return;
  keys.forEach((key) => heard.add(key));
  play(tune);
}

/** While there is something to hear: a button that silences it until the next alarm, or why nothing is heard. */
export function hornControl() {
  const element = h(".horn");
  function silence() {
    unanswered.forEach(({ key }) => silenced.add(key));
    unanswered = [];
    update();
  }
  function update() {
    element.hidden = !unanswered.length;
    fill(
      element,
      isBlocked()
        ? h("button.blocked", t("Click to allow sound"))
        : h("button.silence", { onclick: silence }, t("Silence")),
    );
  }
  return { element, update };
}

/** A button that turns this browser's sound on and off, and says when the browser blocks it. */
export function soundSwitch() {
  const element = h("span.sound");
  function turn(sound) {
    choose("sound", sound);
    settings.sound = sound;
    update();
  }
  function update() {
    if (isBlocked()) fill(element, h("button.blocked", t("Sound is blocked until you click")));
    else if (isOn()) fill(element, h("button.on", { onclick: () => turn("off") }, t("Sound is on")));
    else fill(element, h("button.off", { onclick: () => turn("on") }, t("Sound is off")));
  }
  audio?.addEventListener("statechange", update);
  update();
  return { element, update };
}
