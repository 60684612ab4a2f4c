// The page that applies one change to all the flights that were selected in the schedule.

import { api, flightPath } from "../api.js";
import { FIELDS } from "../constants.js";
import { h, newId } from "../dom.js";
import { inputFor } from "../editor/inputs.js";
import { Publisher } from "../edits/publisher.js";
import { count } from "../format.js";
import { number, NotationError, text } from "../notation.js";
import { inSentence } from "../parts/changes.js";
import {
  ChoiceField,
  elementsOf,
  numberField,
  onEnter,
  readFields,
  TextField,
} from "../parts/fields.js";
import { card, pageHead, scheduleLink } from "../parts/layout.js";
import { empty } from "../parts/notices.js";
import { FILTERS, filtersInWords } from "../schedule/filters.js";
import { chosenIds } from "../schedule/selection.js";

const FLIGHTS_SAMPLED = 20;
const ON_SALE = [
  ["", "Leave as it is"],
  ["close", "Close the class"],
  ["open", "Open it on every day"],
];
const percentage = {
  write: String,
  read(typed) {
    const value = number.read(typed.replace(/\s*%\s*$/, "").replace("−", "-"));
    if (value <= -100) throw new NotationError("A fare cannot fall by 100% or more");
    return value;
  },
};

export async function changePage(visit) {
  const select = visit.query.has("chosen")
    ? { flight_ids: chosenIds() }
    : Object.fromEntries([...visit.query].filter(([name]) => FILTERS.includes(name)));
  const { total, names } = await sample(select, visit.signal);
  if (!total) {
    const back = h("a", { class: "button", href: scheduleLink() }, "Go to the schedule");
    return empty(h("h1", {}, "No flights are chosen"), "Filter or tick some first.", back);
  }

  const listId = newId();
  const ofClass = {
    name: new TextField("Class", text, {
      attributes: { list: listId },
      hint: "Its name, or * for every class.",
    }),
    percent: new TextField("Change the fare by", percentage, { hint: "In percent, as +10 or -5." }),
    fare: numberField("Or set the fare to"),
    on_sale: new ChoiceField("On sale", ON_SALE),
    ...bulkInputs(FIELDS.fare_classes, (label) => `Its ${inSentence(label)}`),
  };
  const ofFlight = bulkInputs(FIELDS.flight, (label) => label);
  const fields = Object.fromEntries([
    ...Object.entries(ofClass).map(([name, field]) => [`class.${name}`, field]),
    ...Object.entries(ofFlight).map(([name, field]) => [`patch.${name}`, field]),
  ]);
  const publisher = new Publisher(visit, {
    path: "edits",
    fields,
    read: (faults) => ({ select, ...readChange(ofClass, ofFlight, faults) }),
    pin: (request, { flights }) => ({
      ...request,
      select: { ...select, flight_ids: flights.map((flight) => flight.flight_id) },
    }),
  });
  const form = h(
    "div",
    {
      class: "stack",
      oninput: () => publisher.invalidate(),
      onkeydown: onEnter(() => publisher.preview()),
    },
    card(
      "One class",
      "A flight that lacks the class is left alone.",
      h("div", { class: "fields five" }, elementsOf(ofClass)),
      h(
        "datalist",
        { id: listId },
        names.map((value) => h("option", { value })),
      ),
    ),
    card("The whole flight", null, h("div", { class: "fields five" }, elementsOf(ofFlight))),
  );
  const head = pageHead(`Change ${count(total, "flight")}`, {
    back: [scheduleLink(), "Schedule"],
    subtitle: `Chosen: ${filtersInWords(select)}. Fill in only what is to change.`,
  });
  return [head, form, publisher.elements];
}

/** Returns the inputs that a table offers for bulk changes. Factors, used most, come first. */
function bulkInputs(table, labelOf) {
  const specs = Object.values(table).filter((spec) => spec.bulk_help !== null);
  specs.sort((one, other) => (other.notation === "factor") - (one.notation === "factor"));
  // An empty input means no change here, so it shows no default.
  const blank = { placeholder: null, default: null };
  const input = (spec) =>
    inputFor({ ...spec, ...blank, label: labelOf(spec.label), help: spec.bulk_help });
  return Object.fromEntries(specs.map((spec) => [spec.name, input(spec)]));
}

/** How many flights are chosen, and the classes that the first few have. */
async function sample(select, signal) {
  const { flight_ids: ids } = select;
  if (!Object.keys(select).length || ids?.length === 0) return { total: 0 };
  const query = { ...select, sort: "departure", documents: true, limit: FLIGHTS_SAMPLED };
  const { flights, total } = ids
    ? { flights: [await api("GET", flightPath(ids[0]), { signal })], total: ids.length }
    : await api("GET", "flights", { query, signal });
  const names = flights.flatMap(({ flight }) => flight.fare_classes.map((each) => each.name));
  return { total, names: [...new Set(names)] };
}

function readChange(ofClass, ofFlight, faults) {
  const patch = readFields(ofFlight, faults, "patch.");
  const { name, percent, on_sale: onSale, ...terms } = readFields(ofClass, faults, "class.");
  if (onSale) terms.on_sale = onSale === "open";
  const hasTerms = Object.keys(terms).length > 0;
  const fault = (field, message) => faults.push({ field, message });
  if (percent !== undefined && "fare" in terms) fault("class.fare", "Give this or a change by %");
  if (!name && (hasTerms || percent !== undefined)) fault("class.name", "Name the class");
  if (hasTerms) patch.fare_classes = { [name]: terms };
  const scale = percent === undefined ? {} : { [`fare_classes.${name}.fare`]: 1 + percent / 100 };
  if (!faults.length && percent === undefined && !Object.keys(patch).length)
    fault("", "Fill in something to change");
  return { patch, scale };
}
