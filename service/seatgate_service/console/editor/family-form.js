// One family of a flight's form. It holds classes by their fields, so it follows a renaming.

import { fill, h } from "../dom.js";
import { FIELD_LABELS } from "../format.js";
import * as notation from "../notation.js";
import { ChoiceField, elementsOf, Field, fieldMaker, readFields } from "../parts/fields.js";
import { CurveField } from "./curve-field.js";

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

  /** `classes` is the form's live list of each class's fields. */
  constructor(family, classes, horizon, remove) {
    Object.assign(this, { classes, horizon });
    const named = (name) => classes.find((fields) => fields.name.read() === name);
    this.#members = (family.classes ?? []).map(named).filter(Boolean);
    for (const [name, curve] of Object.entries(family.sell_up ?? {}))
      this.#shareOf(named(name), curve);

    const field = fieldMaker(family);
    this.way = new ChoiceField("Willingness to pay", WAYS, {
      value: family.sell_up ? "sell_up" : "frat5",
    });
    this.fields = {
      name: field("name", notation.text),
      demand: field("demand", notation.number, { hint: "Shoppers who would pay its lowest fare." }),
      demand_factor: field("demand_factor", notation.number, { placeholder: "1" }),
      party_sizes: field("party_sizes", notation.partySizes, { placeholder: "1: 100%" }),
      classes: new Field(FIELD_LABELS.classes, this.#boxes, { wide: true }),
      arrivals: new CurveField(FIELD_LABELS.arrivals, {
        value: family.arrivals,
        horizon,
        blank: 1,
        constantHint: "Shoppers come evenly over the days on sale.",
        hasPresets: true,
      }),
    };
    this.fields.classes.read = () => this.#members.map(nameOf);
    this.frat5 = new CurveField(FIELD_LABELS.frat5, {
      value: family.frat5,
      horizon,
      blank: 0,
      constantHint: "The multiple of the lowest fare that half of them would pay, such as 2.",
    });
    this.frat5.control.placeholder = "";
    const [name, demand, factor, parties, ...wide] = elementsOf(this.fields);
    this.element = h(
      "fieldset",
      { class: "fare-class family" },
      h("div", { class: "fields" }, name, demand, factor, parties, this.way.element, wide),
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

  /** Each field, by the path that the API names it with. */
  fieldsByPath(prefix) {
    const shares = Object.entries(this.#sharesByName()).map(([n, f]) => [`sell_up.${n}`, f]);
    const curves = this.way.read() === "frat5" ? [["frat5", this.frat5]] : shares;
    const all = [...Object.entries(this.fields), ...curves];
    return all.map(([path, field]) => [prefix + path, field]);
  }

  /** Follow any change of the form. */
  draw() {
    this.element.ariaLabel = `Family ${this.fields.name.control.value}`.trim();
    this.#members = this.#members.filter((fields) => this.classes.includes(fields));
    const names = this.classes.map(nameOf);
    if (JSON.stringify(names) !== JSON.stringify(this.#listed))
      fill(this.#boxes, this.classes.map(this.#box, this));
    this.#listed = names;

    const { demand } = readFields({ demand: this.fields.demand }, []);
    this.fields.arrivals.draw("Shoppers a day", demand ?? 0);
    const shares = Object.entries(this.#sharesByName());
    for (const [name, field] of shares) {
      fill(field.element.querySelector("label"), `Share who would pay ${name}`);
      field.draw("Share");
    }
    this.frat5.draw("Times the lowest fare");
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

  /** The curves of the classes above the lowest fare. */
  #sharesByName() {
    const fareOf = ({ fare }) => readFields({ fare }, []).fare ?? Infinity;
    const lowest = Math.min(...this.#members.map(fareOf));
    const dearer = this.#members.filter((fields) => fareOf(fields) > lowest);
    return Object.fromEntries(dearer.map((fields) => [nameOf(fields), this.#shareOf(fields)]));
  }

  #shareOf(fields, value) {
    if (!this.#shares.has(fields)) {
      const constantHint = "Of the family's shoppers, such as 40%.";
      const options = { value, horizon: this.horizon, blank: 0, constantHint };
      this.#shares.set(fields, new CurveField("Share", options));
    }
    return this.#shares.get(fields);
  }
}

function nameOf(fields) {
  return fields.name.read() ?? "";
}
