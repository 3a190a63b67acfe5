// The form in which an operator comments on an alarm or shelves it. It stands apart from the lists, which change
// every second, and it leaves the rest of the page usable.

import { fill, h, select } from "./dom.js";
import { onSession } from "./session.js";
import { t, why } from "./words.js";

const SHELVES = ["15 min", "1 h", "8 h", "24 h", "7 d"];
const LONGEST_COMMENT = 1000;
/** What has been typed and not sent, by the alarm's key. */
const drafts = new Map();
let open = null;

// What one operator has begun must not be sent in the name of the next.
onSession(() => {
  open?.remove();
  drafts.clear();
});

/** `verb` is "comment" or "shelve". `send(verb, alarm, body)` returns a promise. */
export function askFor({ verb, alarm, key, send, mayAcknowledge }) {
  const shelving = verb === "shelve";
  const comment = h("input", { type: "text", maxlength: LONGEST_COMMENT, required: !shelving });
  comment.addEventListener("input", () => drafts.set(key, comment.value));
  comment.value = drafts.get(key) ?? "";
  const lengths = SHELVES.map((own) => [own, t(own)]);
  const length = select(t("Shelve for"), lengths, "8 h");
  const failure = h("p.failure", { role: "alert" });
  const fields = h(
    "fieldset",
    h("label.wide", t("Comment"), comment),
    shelving && h("label", t("Shelve for"), length),
    h("button.primary", { value: verb }, shelving ? t("Shelve") : t("Save")),
    !shelving && mayAcknowledge && h("button", { value: "acknowledge" }, t("Save and acknowledge")),
    h("button", { type: "button", onclick: () => dialog.remove() }, t("Cancel")),
  );

  async function submit(event) {
    event.preventDefault();
    const body = { comment: comment.value.trim() || undefined, ...(shelving && { for: length.value }) };
    fields.disabled = true;
    try {
      await send(event.submitter?.value ?? verb, alarm, body);
      drafts.delete(key);
      dialog.remove();
    } catch (error) {
      fill(failure, t("This was not confirmed: {0}", why(error)));
      fields.disabled = false;
    }
  }

  const dialog = h(
    "dialog.alarm-form",
    { "aria-label": alarm.text, onkeydown: (event) => event.key === "Escape" && dialog.remove() },
    h("h2", [alarm.site, alarm.text].filter(Boolean).join(": ")),
    shelving && h("p.about", t("A shelved alarm is silent and leaves the banner. It comes back by itself.")),
    h("form", { onsubmit: submit }, fields),
    failure,
  );
  open?.remove();
  open = dialog;
  document.body.append(dialog);
  dialog.show();
}
