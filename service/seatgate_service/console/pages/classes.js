// Shows a flight's classes and families with their booking limits.

import { api, download, flightPath } from "../api.js";
import { FIELDS } from "../constants.js";
import { h } from "../dom.js";
import { brief, count, number } from "../format.js";
import { onSale } from "../notation.js";
import { daysLeft } from "../parts/booking-status.js";
import { card, table } from "../parts/layout.js";
import { actionButton } from "../parts/notices.js";
import { closeOrReopenButton } from "./closures.js";

const TABULATED_DAYS = [0, 1, 7, 14, 30, 60, 90, 180];
const REASONS = {
  off_sale: {
    badge: "Off sale",
    cell: "off sale",
    meaning: "it is closed, or outside its periods on sale",
  },
  buy_down: {
    badge: "Shut: buy-down",
    cell: "buy-down",
    meaning: "it would lose too much from shoppers who would have paid more",
  },
  seats: {
    badge: "Shut: seats",
    cell: "seats",
    meaning: "even the first seat is worth more than its fare",
  },
};
/** These fields have a column only if some class sets them. Each has its format here. */
const OPTIONAL_FIELDS = {
  on_sale: (periods) => onSale.write(periods ?? true),
  cancellation_rate_per_day: (rate) => (typeof rate === "number" ? brief(rate) : "varies"),
  show_probability: (share) => `${brief(100 * share)}%`,
};

export async function classesCard(visit, record) {
  const { flight_id: flightId, flight, current } = record;
  const { signal } = visit;
  // The near days come first, since a phone shows only those.
  const today = daysLeft(record);
  const before = (last) => TABULATED_DAYS.filter((day) => day < last);
  const days =
    today === null
      ? [...before(flight.horizon_days), flight.horizon_days]
      : [today, ...before(today).toReversed()];
  const path = flightPath(flightId, "/limits/explain");
  const query = { days_to_departure: days };
  const { booking_limits: limits, reasons } = await api("GET", path, { query, signal });
  const terms = new Map(flight.fare_classes.map((each) => [each.name, each]));
  const fareOf = (name) => terms.get(name)?.fare ?? 0;
  const names = Object.keys(limits).sort((a, b) => fareOf(b) - fareOf(a));
  const body = {
    flight_id: flightId,
    fare_class: names[0],
    days_to_departure: today,
    reservations: current?.reservations ?? 0,
  };
  const explained = today !== null && (await api("POST", "explain", { body, signal }));

  const problem = h("div");
  const term = (words) => (name) => (terms.has(name) ? words(terms.get(name), flight) : "–");
  // The document is the newest, but the limits are those of the table that decides.
  const statusCell = (name) => {
    const isClosed = terms.get(name)?.on_sale === false;
    if (isClosed && reasons[name].some((reason) => reason !== "off_sale"))
      return h("span", { class: "badge bad" }, "Not closed yet");
    const reason = explained ? explained.fare_classes[name] : isClosed && "off_sale";
    if (reason) return h("span", { class: "badge caution" }, REASONS[reason].badge);
    return explained && h("span", { class: "badge good" }, "Open");
  };
  const limitCell = (index) => (name) => {
    const reason = REASONS[reasons[name][index]];
    return [number(limits[name][index]), reason && h("small", {}, ` ${reason.cell}`)];
  };
  const optionalColumn = ([field, format]) => ({
    heading: FIELDS.fare_classes[field].label,
    numeric: field !== "on_sale",
    class: field === "on_sale" ? "periods" : "terms",
    cell: term((each) => format(each[field] ?? flight[field] ?? FIELDS.flight[field]?.default)),
  });
  const optional = Object.entries(OPTIONAL_FIELDS).filter(([field]) =>
    flight.fare_classes.some((each) => isSet(each, field)),
  );
  const columns = [
    { heading: "Class", cell: (name) => h("b", {}, name) },
    { heading: "", cell: statusCell },
    { heading: "Fare", numeric: true, class: "terms", cell: term(({ fare }) => brief(fare, 15)) },
    { heading: "Demand", numeric: true, class: "terms", cell: term(demandOf) },
    ...optional.map(optionalColumn),
    ...days.map((day, index) => ({
      heading: day === today && record.departure ? "Today" : dayInWords(day),
      numeric: true,
      class: day === today && "today",
      cell: limitCell(index),
    })),
    {
      heading: "",
      cell: (name) => terms.has(name) && closeOrReopenButton(visit, record, terms.get(name), problem),
    },
  ];
  const save = () => download(flightPath(flightId, "/limits"), { format: "csv" });
  const held = current ? `the ${count(current.reservations, "seat")} reported` : "no seats held";
  const when = record.departure ? "today" : "the day of the newest report";
  return card(
    "Limits by days to departure",
    [
      record.status !== "ready" &&
        h("b", {}, "The limits are those that decide now. The other columns are not in effect yet. "),
      "A class sells while the seats held in all classes are fewer than its limit. ",
      explained && `Open and shut are for ${when}, with ${held}. `,
      "For net nesting, a reservation system loads controls instead.",
    ],
    problem,
    h("div", { class: "limits" }, table("Booking limits", columns, names)),
    legend(new Set(Object.values(reasons).flat())),
    h("div", {}, actionButton("Download each day's limits", problem, save)),
  );
}

function isSet(fareClass, field) {
  return fareClass[field] != null && fareClass[field] !== true;
}

/** Explains the reasons that appear in the table. */
function legend(reasons) {
  const clauses = Object.entries(REASONS)
    .filter(([reason]) => reasons.has(reason))
    .map(([, { cell, meaning }]) => ` “${cell}” means that ${meaning}`);
  const text = `Under a class's limit of 0,${clauses.join(";")}.`;
  return clauses.length > 0 && h("p", { class: "hint" }, text);
}

export function familiesCard({ flight }, outlook) {
  const families = (flight.families ?? []).filter(({ name }) => outlook?.families?.[name]);
  const figure = (heading, name, digits) => ({
    heading,
    label: heading,
    numeric: true,
    cell: (family) => number(outlook.families[family.name][name], digits),
  });
  const columns = [
    { heading: "Family", cell: ({ name }) => h("b", {}, name) },
    { heading: "Classes", label: "Classes", cell: ({ classes }) => classes.join(", ") },
    {
      heading: "Demand",
      label: "Demand",
      numeric: true,
      cell: ({ demand, demand_factor: factor }) => timesFactor(brief(demand, 15), factor),
    },
    figure("Seats sold", "seats_sold", 1),
    figure("Priced out", "seats_refused", 1),
    figure("Lost to buy-down", "lost_to_buy_down", 0),
  ];
  const note =
    "Expected from an empty flight. Shoppers buy the cheapest open class; what they would have paid beyond it is lost to buy-down.";
  const rows = h("div", { class: "stacked" }, table("Families", columns, families));
  return families.length > 0 && card("Families", note, rows);
}

/** A class's own requests, and the family whose shoppers buy it too. */
function demandOf({ name, demand = 0, demand_factor: factor }, { families }) {
  const own = timesFactor(brief(demand, 15), factor);
  const family = families?.find(({ classes }) => classes.includes(name));
  if (!family) return own;
  return [demand > 0 && `${own} + `, h("span", { class: "muted" }, family.name)];
}

function timesFactor(demand, factor) {
  return (factor ?? 1) === 1 ? demand : `${demand} × ${brief(factor)}`;
}

function dayInWords(day) {
  return day ? count(Number(day.toFixed(1)), "day") : "Departure";
}
