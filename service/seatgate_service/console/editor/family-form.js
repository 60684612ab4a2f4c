// The form for one family. It refers to classes by their inputs, so it follows a renamed class.

import { FIELDS } from "../constants.js";
import { fill, h } from "../dom.js";
import { ChoiceField, elementsOf, Field, readFields } from "../parts/fields.js";
import { drawCurves, inputFor, inputsFor } from "./inputs.js";

// The members and the two ways to give willingness to pay have controls of their own.
const { classes: CLASSES, frat5: FRAT5, sell_up: SELL_UP, ...OTHER_FIELDS } = FIELDS.families;
const WAYS = [
  ["frat5", "A FRAT5 curve"],
  ["sell_up", "A share for each class"],
];

export class FamilyForm {
  #members;
  #shares = new Map();
  #boxes = h("div", { class: "boxes", role: "group", "aria-label": "Classes", tabindex: -1 });
  #willingness = h("div", { class: "fields" });
  #listed = [];
  #original = new Map();
  #originalLowest;
  #automaticReference = "";

  /** `classes` is the form's live list of each class's fields. */
  constructor(family, classes, horizon, remove) {
    Object.assign(this, { classes, horizon });
    const named = (name) => classes.find((fields) => fields.name.read() === name);
    this.#members = (family.classes ?? []).map(named).filter(Boolean);
    for (const [name, curve] of Object.entries(family.sell_up ?? {}))
      this.#shareOf(named(name), curve);
    for (const [fields, share] of this.#shares)
      if (fields) this.#original.set(fields, { fare: fareOf(fields), share: share.control.value });
    if (this.#members.length && !family.reference_fare) this.#originalLowest = this.#lowestFare();

    this.way = new ChoiceField("Willingness to pay", WAYS, {
      value: family.sell_up ? "sell_up" : "frat5",
    });
    const inputs = inputsFor(Object.values(OTHER_FIELDS), family, horizon);
    const members = new Field(CLASSES.label, this.#boxes, { wide: true });
    members.read = () => this.#members.map(nameOf);
    this.fields = { ...inputs, classes: members };
    this.frat5 = inputFor(FRAT5, family.frat5, horizon);
    const narrow = elementsOf(inputs).filter((element) => !element.matches(".wide"));
    const wide = elementsOf(inputs).filter((element) => element.matches(".wide"));
    this.element = h(
      "fieldset",
      { class: "fare-class family" },
      h("div", { class: "fields" }, narrow, this.way.element, members.element, wide),
      this.#willingness,
      h("button", { type: "button", class: "quiet remove", onclick: remove }, "Remove family"),
    );
  }

  read(faults, prefix) {
    const family = readFields(this.fields, faults, prefix);
    if (this.way.read() === "frat5")
      return { ...family, ...readFields({ frat5: this.frat5 }, faults, prefix) };
    return { ...family, sell_up: readFields(this.#sharesByName(), faults, `${prefix}sell_up.`) };
  }

  /** Returns each input under the path that the API uses for it in errors. */
  fieldsByPath(prefix) {
    const shares = Object.entries(this.#sharesByName()).map(([n, f]) => [`sell_up.${n}`, f]);
    const curves = this.way.read() === "frat5" ? [["frat5", this.frat5]] : shares;
    const all = [...Object.entries(this.fields), ...curves];
    return all.map(([path, field]) => [prefix + path, field]);
  }

  /**
   * Sets an empty reference fare to the original lowest fare while that fare is changed, so that a
   * new price does not also change what shoppers would pay. A reference that the user types stays.
   */
  #keepReference() {
    const field = this.fields.reference_fare;
    const isAutomatic = field.control.value === this.#automaticReference;
    if (!this.#originalLowest || !isAutomatic) return;
    const isMoved = this.#lowestFare() !== this.#originalLowest;
    field.control.value = this.#automaticReference = isMoved ? String(this.#originalLowest) : "";
    const reason = "Set to the old lowest fare, so that what shoppers would pay stays the same.";
    fill(field.hint, isMoved ? reason : FIELDS.families.reference_fare.help);
    field.hint.classList.toggle("caution-text", isMoved);
  }

  /** Returns a warning for each class whose fare has changed while its sell-up share has not. */
  warnings() {
    if (this.way.read() !== "sell_up") return [];
    const isStale = ([fields, share]) =>
      this.#members.includes(fields) &&
      fareOf(fields) !== this.#original.get(fields)?.fare &&
      share.control.value === this.#original.get(fields)?.share;
    return [...this.#shares]
      .filter(isStale)
      .map(
        ([fields]) =>
          `The fare of ${nameOf(fields)} has changed, but not its share, so as many shoppers are assumed to pay the new fare.`,
      );
  }

  /** Redraws the family after any change to the flight's form. */
  draw() {
    this.element.ariaLabel = `Family ${this.fields.name.control.value}`.trim();
    this.#members = this.#members.filter((fields) => this.classes.includes(fields));
    const names = this.classes.map(nameOf);
    if (JSON.stringify(names) !== JSON.stringify(this.#listed))
      fill(this.#boxes, this.classes.map(this.#box, this));
    this.#listed = names;
    this.#keepReference();

    const { demand } = readFields({ demand: this.fields.demand }, []);
    drawCurves(this.fields, demand);
    const shares = Object.entries(this.#sharesByName());
    const lowest = this.#lowestFare();
    for (const [name, field] of shares) {
      fill(field.element.querySelector("label"), `Share who would pay ${name}`);
      // Without a share, every shopper is assumed to pay the lowest fare.
      const isLowest = fareOf(this.#members.find((each) => nameOf(each) === name)) === lowest;
      [field.blank, field.control.placeholder] = isLowest ? [1, "100%"] : [0, "0"];
      field.draw();
    }
    this.frat5.draw();
    const shown = this.way.read() === "frat5" ? [this.frat5] : shares.map(([, field]) => field);
    const wanted = shown.map((field) => field.element);
    const present = [...this.#willingness.children];
    if (wanted.length !== present.length || wanted.some((each, at) => each !== present[at]))
      fill(this.#willingness, wanted);
  }

  #box(fields) {
    const oninput = ({ target: { checked } }) => {
      this.#members = this.#members.filter((member) => member !== fields);
      if (checked) this.#members.push(fields);
    };
    const box = h("input", { type: "checkbox", checked: this.#members.includes(fields), oninput });
    return h("label", {}, box, nameOf(fields));
  }

  #lowestFare() {
    return Math.min(...this.#members.map(fareOf));
  }

  /** The curves of the classes above the lowest fare, or above the reference fare if it is less. */
  #sharesByName() {
    const { reference } = readFields({ reference: this.fields.reference_fare }, []);
    const lowest = Math.min(this.#lowestFare(), reference ?? Infinity);
    const dearer = this.#members.filter((fields) => fareOf(fields) > lowest);
    return Object.fromEntries(dearer.map((fields) => [nameOf(fields), this.#shareOf(fields)]));
  }

  #shareOf(fields, value) {
    if (!this.#shares.has(fields)) {
      const spec = { ...SELL_UP, label: "Share", placeholder: "0" };
      this.#shares.set(fields, inputFor(spec, value, this.horizon));
    }
    return this.#shares.get(fields);
  }
}

function fareOf({ fare }) {
  return readFields({ fare }, []).fare ?? Infinity;
}

function nameOf(fields) {
  return fields.name.read() ?? "";
}
