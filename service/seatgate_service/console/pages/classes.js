// Shows a flight's classes and families with their booking limits, and closes or reopens a class.

import { api, download, flightPath } from "../api.js";
import { h } from "../dom.js";
import { brief, count, number } from "../format.js";
import { confirmAction } from "../parts/dialogs.js";
import { card, table } from "../parts/layout.js";
import { actionButton, toast } from "../parts/notices.js";
import { daysLeft } from "../parts/booking-status.js";

const TABULATED_DAYS = [0, 1, 7, 14, 30, 60, 90, 180];
const REASONS = { off_sale: "Off sale", buy_down: "Shut: buy-down", seats: "Shut: seats" };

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
  const { booking_limits: limits } = await api("GET", flightPath(flightId, "/limits"), {
    query: { days_to_departure: days },
    signal,
  });
  const terms = new Map(flight.fare_classes.map((each) => [each.name, each]));
  const names = Object.keys(limits).sort((a, b) => terms.get(b)?.fare - terms.get(a)?.fare);
  const body = {
    flight_id: flightId,
    fare_class: names[0],
    days_to_departure: today,
    reservations: current?.reservations ?? 0,
  };
  const explained = today !== null && (await api("POST", "explain", { body, signal }));

  const problem = h("div");
  const isClosed = (name) => terms.get(name)?.on_sale === false;
  const term = (words) => (name) => (terms.has(name) ? words(terms.get(name), flight) : "–");
  const statusCell = (name) => {
    const reason = explained ? explained.fare_classes[name] : isClosed(name) && "off_sale";
    if (reason) return h("span", { class: "badge caution" }, REASONS[reason]);
    return explained && h("span", { class: "badge good" }, "Open");
  };
  const switchOf = (name) => {
    const [verb, work] = isClosed(name) ? ["Reopen", reopen] : ["Close", close];
    const attributes = { class: "quiet", "aria-label": `${verb} class ${name}` };
    return actionButton(verb, problem, () => work(visit, record, name), attributes);
  };
  const columns = [
    { heading: "Class", cell: (name) => h("b", {}, name) },
    { heading: "", cell: statusCell },
    { heading: "Fare", numeric: true, class: "terms", cell: term(({ fare }) => brief(fare, 15)) },
    { heading: "Demand", numeric: true, class: "terms", cell: term(demandOf) },
    ...days.map((day, index) => ({
      heading: day === today && record.departure ? "Today" : dayInWords(day),
      numeric: true,
      class: day === today && "today",
      cell: (name) => number(limits[name][index]),
    })),
    { heading: "", cell: (name) => terms.has(name) && switchOf(name) },
  ];
  const save = () => download(flightPath(flightId, "/limits"), { format: "csv" });
  const held = current ? `the ${count(current.reservations, "seat")} reported` : "no seats held";
  return card(
    "Limits by days to departure",
    [
      "A class sells while the seats held in all classes are fewer than its limit. ",
      explained && `Open and shut are for today, with ${held}. `,
      "For net nesting, a reservation system loads controls instead.",
    ],
    h("div", { class: "limits" }, table("Booking limits", columns, names)),
    h("div", {}, actionButton("Download each day's limits", problem, save)),
    problem,
  );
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

async function close(visit, record, name) {
  const consequence = "Every request for it is refused until you reopen it.";
  if (!(await confirmAction(`Close class ${name}?`, consequence, "Close the class"))) return;
  await setOnSale(visit, record, name, false);
  toast(`Class ${name} is closed.`);
}

/** Reopens a class, restoring any sale periods that it had, such as an advance purchase rule. */
async function reopen(visit, record, name) {
  const field = `fare_classes.${name}.on_sale`;
  const query = { flight_id: record.flight_id, field, limit: 1 };
  const [closing] = (await api("GET", "edits", { query })).edits;
  const before = closing?.flight.changes.find((change) => change.field === field)?.old;
  await setOnSale(visit, record, name, before || null);
  toast(`Class ${name} is on sale ${before?.length ? "in its earlier periods" : "on every day"}.`);
}

async function setOnSale(visit, { flight_id: flightId, version }, name, onSale) {
  await api("POST", flightPath(flightId, "/recompute"), {
    body: { fare_classes: { [name]: { on_sale: onSale } } },
    headers: { "If-Match": `"${version}"` },
  });
  if (!visit.signal.aborted) visit.reload();
}
