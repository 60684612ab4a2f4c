// The form that edits a flight. A field that is not touched keeps exactly its original value.

import { FIELDS } from "../constants.js";
import { fill, h } from "../dom.js";
import { inSentence } from "../parts/changes.js";
import { collapsibleFields, elementsOf, readFields } from "../parts/fields.js";
import { card } from "../parts/layout.js";
import { actionButton } from "../parts/notices.js";
import { FamilyForm } from "./family-form.js";
import { drawCurves, inputsFor } from "./inputs.js";

// A class's own rates get labels that differ from the flight's, which they default to.
const CLASS_SPECS = Object.values(FIELDS.fare_classes).map((spec) =>
  ["cancellation_rate_per_day", "show_probability"].includes(spec.name)
    ? { ...spec, label: `Its ${inSentence(spec.label)}`, isInherited: true }
    : spec,
);
const UNKNOWN_PERIODS =
  "Its earlier periods are not in the log, so it sells on every day. Add any advance purchase.";

export class FlightForm {
  #fields;
  #classes = [];
  #classList = h("div", { class: "classes" });
  #addButton = h("button", { type: "button", onclick: () => this.#addBlankClass() }, "Add a class");
  #families = [];
  #familyList = h("div", { class: "classes" });
  #addFamilyButton = h(
    "button",
    { type: "button", onclick: () => this.#addBlankFamily() },
    "Add a family",
  );
  #earlierPeriods;

  /**
   * `idField` is shown first, if the flight's id is still to be chosen. `earlierPeriods(name)`
   * resolves to the `on_sale` that a stored class had before it was closed, if that is known.
   */
  constructor(flight, idField, earlierPeriods = async () => undefined) {
    this.#earlierPeriods = earlierPeriods;
    const [cabin, risks] = ["general", "overbooking"].map((section) => {
      const specs = Object.values(FIELDS.flight).filter((spec) => spec.section === section);
      return inputsFor(specs, flight, () => this.#horizon());
    });
    this.#fields = { ...cabin, ...risks };
    for (const fareClass of flight.fare_classes) this.#addClass(fareClass);
    for (const family of flight.families ?? []) this.#addFamily(family);
    this.element = h(
      "div",
      { class: "stack", oninput: () => this.#draw() },
      card("Flight", null, h("div", { class: "fields" }, idField?.element, elementsOf(cabin))),
      card("Cancellations and overbooking", null, h("div", { class: "fields" }, elementsOf(risks))),
      card(
        "Fare classes",
        "Money is per seat. Demand is the number of requests expected over all the days on sale.",
        this.#classList,
        h("div", {}, this.#addButton),
      ),
      card(
        "Families",
        "Classes that differ only in price. A family's shoppers buy the cheapest that is open, if they would pay that much.",
        this.#familyList,
        h("div", {}, this.#addFamilyButton),
      ),
    );
    this.#draw();
  }

  /** Returns the document, and the errors of the inputs that could not be parsed. */
  read() {
    const faults = [];
    const flight = readFields(this.#fields, faults);
    flight.fare_classes = this.#classes.map((fields, index) =>
      readFields(fields, faults, `fare_classes[${index}].`),
    );
    const families = this.#families.map((form, index) => form.read(faults, `families[${index}].`));
    if (families.length) flight.families = families;
    return { flight, faults };
  }

  /** Returns the new name of each class and family that was loaded, by its list and its old name. */
  renames() {
    const named = (inputs) =>
      new Map(inputs.map(({ name }) => [name.given.value, name.read()]).filter(([old]) => old));
    const families = this.#families.map((form) => form.fields);
    return { fare_classes: named(this.#classes), families: named(families) };
  }

  /** Returns the warnings that depend on what the user has changed. */
  warnings() {
    return this.#families.flatMap((form) => form.warnings());
  }

  /** Returns each input under the path that the API uses for it in errors. */
  fieldsByPath() {
    const ofClasses = this.#classes.flatMap((fields, index) =>
      Object.entries(fields).map(([name, field]) => [`fare_classes[${index}].${name}`, field]),
    );
    const ofFamilies = this.#families.flatMap((form, at) => form.fieldsByPath(`families[${at}].`));
    return { ...this.#fields, ...Object.fromEntries([...ofClasses, ...ofFamilies]) };
  }

  #addClass(fareClass) {
    const fields = inputsFor(CLASS_SPECS, fareClass, () => this.#horizon());
    const remove = () => {
      this.#classes.splice(this.#classes.indexOf(fields), 1);
      group.remove();
      this.#addButton.focus();
      this.#announce();
    };
    const { control: onSale } = fields.on_sale;
    const isClosed = () => readFields({ is: fields.on_sale }, []).is === false;
    let whileOpen = isClosed() ? null : onSale.value;
    const toggle = async () => {
      const caution = h("span", { class: "caution-text" }, UNKNOWN_PERIODS);
      if (isClosed() && whileOpen === null) {
        const periods = await this.#earlierPeriods(fareClass.name);
        fill(fields.on_sale.hint, periods === undefined && caution);
        whileOpen = periods?.length ? fields.on_sale.notation.write(periods) : "";
      }
      [onSale.value, whileOpen] = isClosed() ? [whileOpen, whileOpen] : ["closed", onSale.value];
      onSale.dispatchEvent(new Event("input", { bubbles: true }));
    };
    const switchButton = actionButton("", fields.on_sale.hint, toggle, { class: "quiet remove" });
    followFare(fields, fareClass);
    const { cancellation_rate_per_day: cancellation, show_probability: show, ...terms } = fields;
    const ownRates = collapsibleFields("Its own rates", { show, cancellation });
    ownRates.open = Boolean(show.control.value || cancellation.control.value);
    const group = h(
      "fieldset",
      { class: "fare-class" },
      h("div", { class: "fields" }, elementsOf(terms)),
      ownRates,
      h(
        "div",
        { class: "actions" },
        switchButton,
        h("button", { type: "button", class: "quiet remove", onclick: remove }, "Remove class"),
      ),
    );
    const label = () => {
      group.ariaLabel = `Class ${fields.name.control.value}`.trim();
      fill(switchButton, isClosed() ? "Reopen this class" : "Close this class");
    };
    group.addEventListener("input", label);
    label();
    this.#classes.push(fields);
    this.#classList.append(group);
    return fields;
  }

  #addBlankClass() {
    this.#addClass({}).name.focus();
    this.#draw();
  }

  #addFamily(family) {
    const remove = () => {
      this.#families.splice(this.#families.indexOf(form), 1);
      form.element.remove();
      this.#addFamilyButton.focus();
      this.#announce();
    };
    const form = new FamilyForm(family, this.#classes, () => this.#horizon(), remove);
    this.#families.push(form);
    this.#familyList.append(form.element);
    return form;
  }

  #addBlankFamily() {
    this.#addFamily({}).fields.name.focus();
    this.#draw();
  }

  #announce() {
    this.element.dispatchEvent(new Event("input", { bubbles: true }));
  }

  #horizon() {
    const days = readFields({ days: this.#fields.horizon_days }, []).days;
    return days > 0 ? days : null;
  }

  #draw() {
    drawCurves(this.#fields);
    for (const fields of this.#classes) {
      const { arrivals, demand } = fields;
      const requests = readFields({ demand }, []).demand;
      arrivals.element.hidden = requests === 0 && !arrivals.control.value; // As in most families.
      drawCurves(fields, requests);
    }
    for (const family of this.#families) family.draw();
  }
}

/** Makes each refund that equals its class's fare follow that fare, until the user changes it. */
function followFare(fields, { fare, ...terms }) {
  for (const name of ["refund", "no_show_refund"].filter((each) => fare && terms[each] === fare)) {
    const { control, hint } = fields[name];
    const follow = () => {
      control.value = fields.fare.control.value;
      fill(hint, "A full refund follows the fare.");
    };
    const stop = () => {
      fields.fare.control.removeEventListener("input", follow);
      fill(hint);
    };
    fields.fare.control.addEventListener("input", follow);
    control.addEventListener("input", stop);
  }
}
