// Who is logged in, and the control in the header with which one logs in and out.

import { h } from "./dom.js";
import { get, post, Refusal } from "./server.js";
import { t, why } from "./words.js";

const ASK_EVERY_MS = 5000;

/** The last answer of `GET session`. It stays the same object. */
export const session = { user: null, role: null, may_read: true, has_users: false };

const listeners = [];
const control = h(".session");
let dialog = null;
let newest = 0;
let asking = null;

/** `listener` is called with the session whenever that has changed. */
export function onSession(listener) {
  listeners.push(listener);
}

/** While the daemon does not answer, the session stays as it was. */
export async function refreshSession() {
  const own = ++newest;
  const answer = await get("api/v1/session").catch(() => null);
  if (answer && own === newest) adopt(answer);
  return session;
}

/** Always the same element, in the language of the moment. */
export function sessionControl() {
  if (!asking) {
    asking = setInterval(refreshSession, ASK_EVERY_MS);
    refreshSession();
  }
  drawControl();
  return control;
}

function adopt(answer) {
  newest++;
  if (Object.keys(session).every((key) => session[key] === answer[key])) return;
  Object.assign(session, answer);
  drawControl();
  dialog?.close();
  if (mustLogIn()) showForm();
  for (const listener of listeners) listener(session);
}

const mustLogIn = () => session.has_users && !session.may_read;

function drawControl() {
  const role = session.role === "operator" ? t("operator") : t("viewer");
  const parts = [
    session.role && h("span.who", session.user && h("b", session.user), " ", h("small", role)),
    !session.user && h("button", { type: "button", onclick: showForm }, t("Log in")),
    session.role && h("button", { type: "button", onclick: logOut }, t("Log out")),
  ];
  control.hidden = !session.has_users;
  control.replaceChildren(...parts.filter(Boolean));
}

async function logOut() {
  try {
    adopt(await post("api/v1/logout"));
  } catch (error) {
    // Somebody who walks away must know that the login still stands.
    drawControl();
    control.append(h("span.problem", { role: "alert" }, t("You are still logged in."), " ", why(error)));
  }
}

function whyNot(error) {
  if (!(error instanceof Refusal)) return why(error);
  if (error.message.includes("password is wrong")) return t("The user name or the password is wrong.");
  const seconds = error.message.match(/try again in (\d+) s/)?.[1];
  return seconds ? t("Too many wrong passwords. Try again in {0} s.", seconds) : why(error);
}

function showForm() {
  if (dialog?.open) return;
  const verbatim = { required: true, autocapitalize: "none", spellcheck: "false" };
  const user = h("input", { name: "user", autocomplete: "username", ...verbatim });
  const password = h("input", { name: "password", type: "password", autocomplete: "current-password", ...verbatim });
  const problem = h("p.problem", { role: "alert" });
  const submit = h("button.primary", { type: "submit" }, t("Log in"));

  async function logIn(event) {
    event.preventDefault();
    submit.disabled = true;
    problem.textContent = "";
    try {
      const given = await post("api/v1/login", { user: user.value, password: password.value });
      const kept = await get("api/v1/session");
      if (kept.role === given.role && kept.user === given.user) {
        adopt(kept);
        own.close();
      } else problem.textContent = t("This browser did not keep the login. Allow cookies for this page.");
    } catch (error) {
      problem.textContent = whyNot(error);
      password.value = "";
      password.focus();
    }
    submit.disabled = false;
  }

  function closed() {
    own.remove();
    if (mustLogIn()) showForm();
  }

  const cancel = !mustLogIn() && h("button", { type: "button", onclick: () => own.close() }, t("Cancel"));
  const own = h(
    `dialog.login.${mustLogIn() ? "alone" : ""}`,
    { "aria-label": "heatledger", onclose: closed, oncancel: (event) => mustLogIn() && event.preventDefault() },
    h(
      "form",
      { method: "post", onsubmit: logIn },
      h("h2", "heatledger"),
      h("label", t("User name"), user),
      h("label", t("Password"), password),
      problem,
      h(".buttons", cancel, submit),
    ),
  );
  dialog = own;
  document.body.append(own);
  own.showModal();
}

// The first answer decides whether the form is all that can be shown, so it does not wait for the header.
sessionControl();
