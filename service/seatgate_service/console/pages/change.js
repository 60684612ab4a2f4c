// The page that applies one change to all the flights that were selected in the schedule.

import { api, findFlight } from "../api.js";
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
  Field,
  numberField,
  onEnter,
  readFields,
  TextField,
  zoneList,
} from "../parts/fields.js";
import { card, pageHead, scheduleLink } from "../parts/layout.js";
import { empty } from "../parts/notices.js";
import { FILTERS, filtersInWords } from "../schedule/filters.js";
import { chosenIds } from "../schedule/selection.js";

const FLIGHTS_SAMPLED = 20;
const ON_SALE = [
  ["", "Leave as it is"],
  ["close", "Close the class"],
  ["reopen", "Reopen it in its earlier periods"],
  ["open", "Open it on every day"],
];
const ROUNDINGS = [
  ["0.01", "0.01"],
  ["1", "1"],
  ["5", "5"],
  ["10", "10"],
  ["100", "100"],
  ["", "Do not round"],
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
    round_to: new ChoiceField("Round to the nearest", ROUNDINGS),
    fare: numberField("Or set the fare to"),
    on_sale: new ChoiceField("On sale", ON_SALE),
    ...bulkInputs(FIELDS.fare_classes, (label) => `Its ${inSentence(label)}`),
  };
  const ofFlight = bulkInputs(FIELDS.flight, (label) => label);
  const zones = zoneList();
  const ofDeparture = {
    local_time: new Field("Local time", h("input", { type: "time" })),
    time_zone: new TextField("Time zone", text, {
      attributes: { list: zones.id },
      hint: "The airport's, such as Europe/Paris.",
    }),
  };
  const fields = Object.fromEntries([
    ...Object.entries(ofDeparture),
    ...Object.entries(ofClass).map(([name, field]) => [`class.${name}`, field]),
    ...Object.entries(ofFlight).map(([name, field]) => [`patch.${name}`, field]),
  ]);
  const publisher = new Publisher(visit, {
    path: "edits",
    fields,
    read: (faults) => ({ select, ...readChange(ofClass, ofFlight, ofDeparture, faults) }),
    placeFault: (fault) => placeFault(fault, ofClass, ofFlight),
    confirms: true,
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
      "A flight that lacks the class gets only the other changes. A refund that equals the fare follows it.",
      h("div", { class: "fields five" }, elementsOf(ofClass)),
      h(
        "datalist",
        { id: listId },
        names.map((value) => h("option", { value })),
      ),
    ),
    card("The whole flight", null, h("div", { class: "fields five" }, elementsOf(ofFlight))),
    card(
      "A new departure time",
      "Each flight keeps its date. The time holds when the clocks change.",
      h("div", { class: "fields five" }, elementsOf(ofDeparture)),
      zones,
    ),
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
    ? { flights: [await findFlight(ids[0], { signal })].filter(Boolean), total: ids.length }
    : await api("GET", "flights", { query, signal });
  const names = flights.flatMap(({ flight }) => flight.fare_classes.map((each) => each.name));
  return { total, names: [...new Set(names)] };
}

/** Renames a fault in a changed document to the input that caused it, if there is one. */
function placeFault({ field, message }, ofClass, ofFlight) {
  if (field.startsWith("select.flight_ids"))
    return { field: "", message: `${message} any more. Go back to the schedule, and untick it` };
  if (field in ofFlight) return { field: `patch.${field}`, message };
  const name = ofClass.name.read();
  if (field === `fare_classes.${name}` || field.startsWith("reopen"))
    return { field: "class.name", message };
  const [, member, term] = /^(?:scale\.)?fare_classes\.(.+)\.(\w+)$/.exec(field) ?? [];
  const input = term === "fare" && ofClass.percent.control.value ? "percent" : term;
  const isTyped = [member, "*"].includes(name) && ofClass[input]?.control.value;
  return { field: isTyped ? `class.${input}` : field, message };
}

function readChange(ofClass, ofFlight, ofDeparture, faults) {
  const departure = readFields(ofDeparture, faults);
  const patch = readFields(ofFlight, faults, "patch.");
  const typed = readFields(ofClass, faults, "class.");
  const { name, percent, round_to: step, on_sale: onSale, ...terms } = typed;
  const reopens = onSale === "reopen";
  if (onSale && !reopens) terms.on_sale = onSale === "open";
  const scales = percent !== undefined;
  const hasTerms = Object.keys(terms).length > 0;
  const fault = (field, message) => faults.push({ field, message });
  if (scales && "fare" in terms) fault("class.fare", "Give this or a change by %");
  if (!name && (hasTerms || scales || reopens)) fault("class.name", "Name the class");
  if (hasTerms) patch.fare_classes = { [name]: terms };
  if (!faults.length && !scales && !reopens && !Object.keys({ ...patch, ...departure }).length)
    fault("", "Fill in something to change");
  return {
    patch,
    ...departure,
    ...(scales && { scale: { [`fare_classes.${name}.fare`]: 1 + percent / 100 } }),
    ...(scales && step && { round_to: Number(step) }),
    ...(reopens && { reopen: [name] }),
    ...((scales || "fare" in terms) && { keep_reference_fares: true }),
  };
}
