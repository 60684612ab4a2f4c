// Shows modal dialogs. The browser's dialog element traps the focus and restores it afterwards.

import { h, newId } from "../dom.js";
import { text } from "../notation.js";
import { TextField } from "./fields.js";

/** Resolves to whether the user agreed. */
export function confirmAction(title, explanation, verb) {
  const dialog = open(
    title,
    h("div", { class: "stack" }, explanation),
    h(
      "form",
      { method: "dialog", class: "actions end" },
      h("button", { value: "", autofocus: true }, "Cancel"),
      h("button", { value: "yes", class: "primary" }, verb),
    ),
  );
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}

/** Resolves to the first key in which `faultOf` finds no fault. */
export function askForKey(faultOf) {
  const key = new TextField("Admin key", text, {
    hint: "One of the service's SEATGATE_ADMIN_KEYS. It is kept until you close this tab.",
    attributes: { type: "password", autocomplete: "current-password", required: true },
  });
  const form = h(
    "form",
    { class: "stack" },
    key.element,
    h("button", { class: "primary" }, "Sign in"),
  );
  const dialog = open("Sign in to Seatgate", form);
  dialog.onclose = () => dialog.showModal(); // Nothing works without a key.
  return new Promise((resolve) => {
    form.onsubmit = async (event) => {
      event.preventDefault();
      const typed = key.read() ?? "";
      const fault = await faultOf(typed).catch((error) => error.message);
      if (fault) return key.showError(fault);
      dialog.onclose = () => dialog.remove();
      dialog.close();
      resolve(typed);
    };
  });
}

function open(title, ...content) {
  const id = newId();
  const dialog = h("dialog", { "aria-labelledby": id }, h("h2", { id }, title), content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}
