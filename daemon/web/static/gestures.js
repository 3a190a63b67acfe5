// Pointing at a chart and zooming it, by mouse or by touch. Places are shares of the element's width.

const LEAST_DRAG_PX = 12;

/**
 * `point(place)` follows the pointer, and gets null when it leaves. `select([from, to])` shows the stretch that a
 * gesture would zoom to, and gets null at its end. `zoom([from, to])` follows a drag or a pinch, and may reach
 * beyond 0 and 1. Returns a function that tells whether a gesture is under way.
 */
export function gestures(element, { point, select, zoom }) {
  const held = new Map();
  let spent = false;
  function placeOf(event) {
    const { left, width } = element.getBoundingClientRect();
    return Math.min(Math.max((event.clientX - left) / width, 0), 1);
  }

  function stretch() {
    const [one, other] = held.values();
    const least = LEAST_DRAG_PX / element.clientWidth;
    if (!one || spent || !zoom) return null;
    if (!other) return Math.abs(one.now - one.began) > least ? [one.began, one.now].sort((a, b) => a - b) : null;
    // The times that lay under the two fingers come to lie where the fingers are now.
    const scale = (other.began - one.began) / (other.now - one.now);
    if (Math.abs(other.began - one.began) < least || !(scale > 0 && scale < Infinity)) return null;
    return [0, 1].map((place) => one.began + (place - one.now) * scale);
  }

  function end(event) {
    if (!held.has(event.pointerId)) return;
    const chosen = event.type === "pointerup" && stretch();
    held.delete(event.pointerId);
    spent = held.size > 0;
    select(null);
    if (chosen || event.type === "pointercancel") point(null);
    if (chosen) zoom(chosen);
  }

  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    held.set(event.pointerId, { began: placeOf(event), now: placeOf(event) });
    point(placeOf(event));
  });
  element.addEventListener("pointermove", (event) => {
    if (held.has(event.pointerId)) held.get(event.pointerId).now = placeOf(event);
    point(placeOf(event));
    select(stretch());
  });
  element.addEventListener("pointerup", end);
  element.addEventListener("pointercancel", end);
  // What a finger has tapped stays, since a finger always leaves.
  element.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && point(null));
  return () => held.size > 0;
}
