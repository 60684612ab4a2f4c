// Shows status messages: progress, warnings, failures and successes.

import { fill, h } from "../dom.js";
import { inWords } from "../format.js";
import { fieldInWords } from "./changes.js";

const CONFLICT =
  "Somebody else has changed this flight, so nothing was done. Reload the page to see how.";
const FAULTS_SHOWN = 3;
let toastTimer;

/** `tone` is info, good, warning or bad. More classes may follow it. */
export function notice(tone, ...content) {
  const role = tone.startsWith("bad") ? "alert" : null;
  return h("div", { class: `notice ${tone}`, role }, content);
}

export function warnings(messages) {
  return messages.map((message) =>
    notice("warning", h("p", {}, h("b", {}, "Warning. "), inWords(message))),
  );
}

export function failure(error, retry) {
  if (error.name === "AbortError") return null;
  if (!error.code) console.error(error);
  const again = retry && h("button", { type: "button", onclick: () => retry() }, "Try again");
  return notice("bad", h("p", {}, describeError(error)), again);
}

function describeError({ code, message, errors }) {
  if (code === "version-conflict") return CONFLICT;
  if (!errors?.length) return inWords(message);
  // The problem's own message names each field by its path in the request.
  const line = ({ field, message: text }) => `${field && `${fieldInWords(field)}: `}${inWords(text)}`;
  const more = errors.length - FAULTS_SHOWN;
  return errors.slice(0, FAULTS_SHOWN).map(line).join(" ") + (more > 0 ? ` And ${more} more.` : "");
}

export function waiting(label) {
  return h("p", { class: "waiting", role: "status" }, `${label}…`);
}

export function progress(label, done, total) {
  return h("label", { class: "card progress" }, label, h("progress", { value: done, max: total }));
}

export function empty(heading, explanation, ...actions) {
  return h(
    "section",
    { class: "card empty" },
    heading,
    h("p", {}, explanation),
    h("div", { class: "actions" }, actions),
  );
}

/** Shows a message for a few seconds, even if the page changes. */
export function toast(message) {
  const place = document.querySelector("#toast");
  fill(place, h("p", {}, message));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(place), 6000);
}

/** Fill `place` with what `work` resolves to, or with its failure and a way to try again. */
export async function load(place, label, work) {
  const mark = waiting(label);
  fill(place, mark);
  const content = await work().catch((error) => failure(error, () => load(place, label, work)));
  if (place.contains(mark)) fill(place, content); // Unless a later load has taken its place.
}

/** Run `work` with a button marked busy. It is not disabled, which would lose the focus. */
export async function whileBusy(button, work) {
  if (button.ariaBusy) return;
  button.ariaBusy = "true";
  try {
    await work();
  } finally {
    button.ariaBusy = null;
  }
}

/** A button for work that takes a moment. A failure is shown in `place`. */
export function actionButton(label, place, work, attributes = {}) {
  const run = () => whileBusy(button, work).catch((error) => fill(place, failure(error)));
  const button = h("button", { type: "button", onclick: run, ...attributes }, label);
  return button;
}
