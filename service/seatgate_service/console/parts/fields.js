// Labelled inputs that parse their values and show their own errors, with helpers for groups.

import { fill, h, newId } from "../dom.js";
import { inWords } from "../format.js";
import { NotationError, number, text } from "../notation.js";
import { fieldInWords } from "./changes.js";

/** Pydantic's own messages, each with its wording for a form. */
const PLAIN_MESSAGES = [
  [/^Input should be greater than or equal to/, "Give at least"],
  [/^Input should be less than or equal to/, "Give at most"],
  [/^Input should be greater than/, "Give more than"],
  [/^Input should be less than/, "Give less than"],
  [/^Input should be a valid integer(, [a-z ]+[a-z])?/, "Give a whole number"],
  [/^Input should be a valid date.*/, "Give a whole date, with a year of four digits"],
  [/^Input should be a (valid|finite) /, "Give a "],
  [/^String should match pattern '.*'/, "It is too long, or has a character that is not allowed"],
  [/^(String|Tuple|List|Dictionary) should have (.*?)( after validation.*)?$/, "Give $2"],
];

/** Rewords a validation message for the field with this label. */
function inPlainWords(message, label) {
  const named = message.replace(/^(Field required|Required$)/, `${label || "A value"} is required`);
  return PLAIN_MESSAGES.reduce((text, [raw, plain]) => text.replace(raw, plain), named);
}

/** A label, a control, a hint and a place for an error. `read()` gives undefined if it is blank. */
export class Field {
  constructor(label, control, { hint, wide = false } = {}) {
    const id = newId();
    this.label = label;
    this.control = control;
    this.hint = h("p", { class: "hint", id: `${id}-hint` }, hint);
    this.error = h("p", { class: "error", id: `${id}-error`, "aria-live": "polite" });
    control.id = id;
    control.setAttribute("aria-describedby", `${id}-error ${id}-hint`);
    this.element = h(
      "div",
      { class: wide ? "field wide" : "field" },
      h("label", { for: id }, label),
      control,
      this.error,
      this.hint,
    );
  }

  read() {
    if (this.control.validity?.badInput)
      throw new NotationError(`Give the whole ${this.control.type === "time" ? "time" : "date"}`);
    return this.control.value || undefined;
  }

  showError(message) {
    const worded = message ? inWords(inPlainWords(message, this.label)) : "";
    if (this.error.textContent !== worded) fill(this.error, worded);
    this.control.ariaInvalid = message ? "true" : null;
  }

  focus() {
    const details = this.element.closest("details");
    if (details) details.open = true;
    this.control.focus({ preventScroll: true });
    this.control.scrollIntoView({ block: "center" });
  }
}

/** A text input in a notation. If the text is unchanged, `read()` returns the original value. */
export class TextField extends Field {
  constructor(label, notation, { value, placeholder, lines, attributes, ...options } = {}) {
    const shared = { placeholder, autocomplete: "off", spellcheck: "false", ...attributes };
    super(label, lines ? h("textarea", { rows: lines, ...shared }) : h("input", shared), options);
    this.notation = notation;
    this.set(value);
  }

  set(value) {
    this.control.value = value == null ? "" : this.notation.write(value);
    this.given = { value, text: this.control.value };
  }

  read() {
    const typed = this.control.value;
    if (typed === this.given.text) return this.given.value;
    return typed.trim() ? this.notation.read(typed) : undefined;
  }
}

export function numberField(label, options) {
  return new TextField(label, number, options);
}

/** Returns the input for the note that explains an edit. */
export function noteField() {
  const attributes = { maxlength: 1000 };
  return new TextField("Note", text, { placeholder: "Why, for the log", attributes });
}

/** A drop-down list of `[value, label]` choices. */
export class ChoiceField extends Field {
  constructor(label, choices, options = {}) {
    super(label, select(choices, options.value), options);
  }
}

export function select(choices, chosen, attributes = {}) {
  const option = ([value, label]) => h("option", { value, selected: value === chosen }, label);
  return h("select", attributes, choices.map(option));
}

/** The time zones that the browser knows, for an input's `list`. */
export function zoneList() {
  const options = Intl.supportedValuesOf("timeZone").map((value) => h("option", { value }));
  return h("datalist", { id: newId() }, options);
}

/** Read fields, by name, into an object. What cannot be read is added to `faults`. */
export function readFields(fields, faults, prefix = "") {
  const values = {};
  for (const [name, field] of Object.entries(fields)) {
    try {
      const value = field.read();
      if (value !== undefined) values[name] = value;
    } catch (error) {
      if (!(error instanceof NotationError)) throw error;
      faults.push({ field: prefix + name, message: error.message });
    }
  }
  return values;
}

/**
 * Show each fault beside the field whose path it starts with, and clear all other fields.
 * Returns the first field at fault, and the faults that belong to none.
 */
export function showFaults(fieldsByPath, faults) {
  const unplaced = new Set(faults);
  let first = null;
  for (const [path, field] of Object.entries(fieldsByPath)) {
    const own = faults.filter((fault) => isWithin(fault.field, path));
    field.showError(own[0]?.message);
    for (const fault of own) unplaced.delete(fault);
    if (own.length) first ??= field;
  }
  return { first, unplaced: [...unplaced] };
}

export function elementsOf(fields) {
  return Object.values(fields).map((field) => field.element);
}

/** Returns a fault that has no input of its own as a sentence, with its field's name in words. */
export function faultInWords({ field, message }) {
  // The API's own request fields mean nothing to a user, and their messages stand alone.
  const path = field.replace(/^(patch|scale|flight)(\.|$)|^(select|edit_id|body).*/, "");
  const numbered = path.replace(/^(\w+)\[(\d+)]/, (_, part, at) => `${part}.${Number(at) + 1}`);
  const label = fieldInWords(numbered.replace(/\[\d+]/g, ""));
  const text = inWords(inPlainWords(message, label));
  return h("p", {}, label && !text.startsWith(label) && h("b", {}, `${label}: `), text);
}

/** Fields that stay folded away until they are wanted. */
export function collapsibleFields(summary, fields) {
  const content = h("div", { class: "fields" }, elementsOf(fields));
  return h("details", {}, h("summary", {}, summary), content);
}

/** A keydown listener that runs `action` when Enter is pressed in a one-line input. */
export function onEnter(action) {
  return (event) => {
    if (event.key === "Enter" && event.target.matches("input:not([type=file])")) action();
  };
}

function isWithin(path, outer) {
  return path === outer || path.startsWith(`${outer}.`) || path.startsWith(`${outer}[`);
}
