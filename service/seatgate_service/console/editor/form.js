// A flight document as a form. A field that is not touched comes out exactly as it went in.

import { h } from "../dom.js";
import { FIELD_LABELS } from "../format.js";
import * as notation from "../notation.js";
import { TextField, elementsOf, readFields } from "../parts/fields.js";
import { card } from "../parts/layout.js";
import { CurveField } from "./curve-field.js";
import { DepartureField } from "./departure-field.js";

export class FlightForm {
  #fields;
  #classes = [];
  #classList = h("div", { class: "classes" });
  #addButton = h("button", { type: "button", onclick: () => this.#addBlankClass() }, "Add a class");

  /** `idField` is shown first, if the flight's id is still to be chosen. */
  constructor(flight, idField) {
    const field = fieldMaker(flight);
    const cabin = {
      capacity: field("capacity", notation.number, { hint: "Seats in the cabin." }),
      horizon_days: field("horizon_days", notation.number, { hint: "From the opening of sales." }),
      departure: new DepartureField(FIELD_LABELS.departure, {
        value: flight.departure,
        hint: "Optional. With it, requests need not say how many days are left.",
      }),
    };
    const risks = {
      show_probability: field("show_probability", notation.share, {
        placeholder: "1",
        hint: "Such as 0.95 or 95%.",
      }),
      refund: field("refund", notation.number, {
        placeholder: "0",
        hint: "The amount for a cancelled seat.",
      }),
      denied_boarding_cost: field("denied_boarding_cost", notation.oneOrMoreNumbers, {
        hint: "One cost, or rising: 300; 450",
      }),
      max_reservations: field("max_reservations", notation.number, {
        placeholder: "Automatic",
        hint: "At capacity: no overbooking.",
      }),
      cancellation_rate_per_day: new CurveField(FIELD_LABELS.cancellation_rate_per_day, {
        value: flight.cancellation_rate_per_day,
        horizon: () => this.#horizon(),
        blank: 0,
        constantHint: "The daily rate at which a held seat cancels, such as 0.0015.",
      }),
    };
    this.#fields = { ...cabin, ...risks };
    for (const fareClass of flight.fare_classes) this.#addClass(fareClass);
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
    );
    this.#draw();
  }

  /** The document, and the faults of the fields that could not be read into it. */
  read() {
    const faults = [];
    const flight = readFields(this.#fields, faults);
    flight.fare_classes = this.#classes.map((fields, index) =>
      readFields(fields, faults, `fare_classes[${index}].`),
    );
    return { flight, faults };
  }

  /** Each field, by the path that the API names it with. */
  fieldsByPath() {
    const ofClasses = this.#classes.flatMap((fields, index) =>
      Object.entries(fields).map(([name, field]) => [`fare_classes[${index}].${name}`, field]),
    );
    return { ...this.#fields, ...Object.fromEntries(ofClasses) };
  }

  #addClass(fareClass) {
    const field = fieldMaker(fareClass);
    const fields = {
      name: field("name", notation.text),
      fare: field("fare", notation.number),
      demand: field("demand", notation.number),
      refund: field("refund", notation.number, { placeholder: "The flight's" }),
      no_show_refund: field("no_show_refund", notation.number, { placeholder: "0" }),
      party_sizes: field("party_sizes", notation.partySizes, { placeholder: "1: 100%" }),
      arrivals: new CurveField(FIELD_LABELS.arrivals, {
        value: fareClass.arrivals,
        horizon: () => this.#horizon(),
        blank: 1,
        constantHint: "Requests come evenly over the days on sale.",
        hasPresets: true,
      }),
    };
    const remove = () => {
      this.#classes.splice(this.#classes.indexOf(fields), 1);
      group.remove();
      this.#addButton.focus();
      this.element.dispatchEvent(new Event("input", { bubbles: true }));
    };
    const group = h(
      "fieldset",
      { class: "fare-class" },
      h("div", { class: "fields" }, elementsOf(fields)),
      h("button", { type: "button", class: "quiet remove", onclick: remove }, "Remove class"),
    );
    const name = () => (group.ariaLabel = `Class ${fields.name.control.value}`.trim());
    fields.name.control.addEventListener("input", name);
    name();
    this.#classes.push(fields);
    this.#classList.append(group);
    return fields;
  }

  #addBlankClass() {
    this.#addClass({}).name.focus();
    this.#draw();
  }

  #horizon() {
    const days = readFields({ days: this.#fields.horizon_days }, []).days;
    return days > 0 ? days : null;
  }

  #draw() {
    this.#fields.cancellation_rate_per_day.draw("Daily rate");
    for (const { arrivals, demand } of this.#classes) {
      arrivals.draw("Requests a day", readFields({ demand }, []).demand ?? 0);
    }
  }
}

function fieldMaker(values) {
  return (name, itsNotation, options) =>
    new TextField(FIELD_LABELS[name], itsNotation, { value: values[name], ...options });
}
