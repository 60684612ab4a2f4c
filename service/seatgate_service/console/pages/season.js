// The page that repeats a flight over a range of dates.

import { api, flightPath } from "../api.js";
import { h } from "../dom.js";
import { Publisher } from "../edits/publisher.js";
import { text } from "../notation.js";
import { elementsOf, Field, onEnter, readFields, TextField, zoneList } from "../parts/fields.js";
import { card, flightLink, pageHead } from "../parts/layout.js";
import { weekdayPicker } from "../schedule/filters.js";

export async function seasonPage(visit, flightId) {
  const { flight } = await api("GET", flightPath(flightId), { signal: visit.signal });
  const date = (label) => new Field(label, h("input", { type: "date", max: "9999-12-31" }));
  const zones = zoneList();
  const weekdays = weekdayPicker(() => publisher.invalidate());
  const fields = {
    departs_from: date("First date"),
    departs_until: date("Last date"),
    local_time: new Field(
      "Local time",
      h("input", { type: "time", value: flight.departure?.slice(11, 16) }),
    ),
    time_zone: new TextField("Time zone", text, {
      placeholder: "Europe/Paris",
      attributes: { list: zones.id },
      hint: "The airport's. The time holds when its clocks change.",
    }),
    id_pattern: new TextField("Ids", text, {
      value: patternFor(flightId),
      hint: "{date} becomes 2027-07-01, and {date:%Y%m%d} 20270701.",
    }),
    weekdays: new Field("Weekdays", weekdays.element, { hint: "Every day, if none is chosen." }),
  };
  fields.weekdays.read = () => weekdays.read() || undefined;
  for (const name of ["id_pattern", "weekdays"]) fields[name].element.classList.add("double");
  const publisher = new Publisher(visit, {
    path: "seasons",
    fields,
    read: (faults) => ({ flight, ...readFields(fields, faults) }),
    placeFault: ({ field, message }) => ({
      field,
      message: message.replace("departs_from,", "the first date,"),
    }),
  });
  const form = h(
    "div",
    {
      class: "fields",
      oninput: () => publisher.invalidate(),
      onkeydown: onEnter(() => publisher.preview()),
    },
    elementsOf(fields),
  );
  return [
    pageHead(`Repeat ${flightId}`, {
      back: [flightLink(flightId), flightId],
      subtitle: "Each date gets a flight of its own, with these seats, fares and demand.",
    }),
    card("The season", "An id that is already in use is left alone.", form, zones),
    publisher.elements,
  ];
}

function patternFor(flightId) {
  const pattern = flightId
    .replace(/\d{4}-\d\d-\d\d/, "{date}")
    .replace(/(?<!\d)20\d\d[01]\d[0-3]\d(?!\d)/, "{date:%Y%m%d}");
  return pattern === flightId ? `${flightId}-{date}` : pattern;
}
