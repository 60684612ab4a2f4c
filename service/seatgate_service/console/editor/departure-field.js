// A departure: the time on the airport's clock, and that clock's offset from UTC.

import { h } from "../dom.js";
import { utcOffset } from "../format.js";
import { NotationError } from "../notation.js";
import { Field } from "../parts/fields.js";

export class DepartureField extends Field {
  #offset = h("input", { "aria-label": "UTC offset", placeholder: "±hh:mm", autocomplete: "off" });
  #given;

  constructor(label, { value, hint }) {
    super(label, h("input", { type: "datetime-local", max: "9999-12-31T23:59" }), { hint });
    this.element.classList.add("double");
    const row = h("div", { class: "departure" });
    this.control.replaceWith(row);
    row.append(this.control, h("span", { "aria-hidden": "true" }, "UTC"), this.#offset);
    if (value) {
      this.control.value = value.slice(0, 16);
      this.#offset.value = utcOffset(value);
    }
    this.#given = { value, time: this.control.value, offset: this.#offset.value };
  }

  read() {
    const [time, offset] = [this.control.value, this.#offset.value.trim()];
    if (this.control.validity.badInput) throw new NotationError("Give the whole date and time");
    if (time === this.#given.time && offset === this.#given.offset) return this.#given.value;
    if (!time) return undefined;
    const parts = /^([+-])(\d\d?)(?::?(\d\d))?$/.exec(/^(z|0)$/i.test(offset) ? "+0" : offset);
    if (!parts)
      throw new NotationError("Give the airport's offset from UTC on that day, such as +02:00");
    return `${time}:00${parts[1]}${parts[2].padStart(2, "0")}:${parts[3] ?? "00"}`;
  }
}
