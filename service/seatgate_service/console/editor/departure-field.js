// The input for a departure, which has a local time and a time zone or UTC offset.

import { h } from "../dom.js";
import { utcOffset } from "../format.js";
import { NotationError } from "../notation.js";
import { Field, zoneList } from "../parts/fields.js";

const DAY_MILLISECONDS = 86_400_000;

export class DepartureField extends Field {
  #zones = zoneList();
  #zone = h("input", {
    "aria-label": "Time zone or UTC offset",
    placeholder: "Europe/Paris",
    autocomplete: "off",
    list: this.#zones.id,
  });
  #given;

  constructor(label, { value, hint }) {
    super(label, h("input", { type: "datetime-local", max: "9999-12-31T23:59" }), { hint });
    this.element.classList.add("double");
    const row = h("div", { class: "departure" });
    this.control.replaceWith(row);
    row.append(this.control, this.#zone, this.#zones);
    if (value) {
      this.control.value = value.slice(0, 16);
      this.#zone.value = utcOffset(value);
    }
    this.#given = { value, time: this.control.value, zone: this.#zone.value };
  }

  /** Whether the user is still typing the time or its zone, so that an error would be premature. */
  isBeingTyped() {
    return this.element.contains(document.activeElement);
  }

  read() {
    const [time, zone] = [this.control.value, this.#zone.value.trim()];
    if (this.control.validity.badInput || /^0/.test(time))
      throw new NotationError("Give the whole date and time");
    if (time === this.#given.time && zone === this.#given.zone) return this.#given.value;
    if (!time) return undefined;
    const parts = /^(?:UTC)?([+-])(\d\d?)(?::?(\d\d))?$/i.exec(/^(z|0)$/i.test(zone) ? "+0" : zone);
    if (!parts) return `${time}:00${offsetIn(zone, time)}`;
    return `${time}:00${parts[1]}${parts[2].padStart(2, "0")}:${parts[3] ?? "00"}`;
  }
}

/** Returns a zone's UTC offset at a local time. An ambiguous time takes the earlier instant. */
function offsetIn(timeZone, time) {
  let format;
  try {
    // A browser takes BST for Bangladesh, so only full names will do.
    if (!/\/|^UTC$/i.test(timeZone)) throw new RangeError();
    format = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  } catch {
    throw new NotationError("Give the airport's zone, such as Europe/Paris, or its offset, +02:00");
  }
  const at = (moment) => utcOffset(format.format(moment));
  const nearby = [-1, 1].map((days) => at(Date.parse(`${time}Z`) + days * DAY_MILLISECONDS));
  const offset = nearby.find((each) => at(Date.parse(time + each)) === each);
  if (!offset) throw new NotationError("The clocks skip that time on that day");
  return offset;
}
