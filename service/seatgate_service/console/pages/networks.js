// The pages that list the networks, and that show one network's legs and itineraries.

import { api } from "../api.js";
import { debounce, fill, h } from "../dom.js";
import { brief, count, inWords, moment, number, percent } from "../format.js";
import { networkLink } from "../parts/connecting.js";
import {
  card,
  facts,
  flightLink,
  pageHead,
  shareBar,
  statusBadge,
  table,
} from "../parts/layout.js";
import { empty, notice, waiting, warnings } from "../parts/notices.js";

const POLL_MILLISECONDS = 1_000;

export async function networksPage(visit) {
  const networks = [];
  for (let cursor = ""; cursor !== null; ) {
    const page = await api("GET", "networks", { query: { cursor }, signal: visit.signal });
    networks.push(...page.networks);
    cursor = page.next_cursor;
  }
  const columns = [
    { heading: "Network", cell: ({ network_id: id }) => h("a", { href: networkLink(id) }, id) },
    { heading: "Status", label: "Status", cell: networkStatus },
    figure("Legs", (network) => number(network.leg_count)),
    figure("Itineraries", (network) => number(network.itinerary_count)),
  ];
  const none = empty(
    h("h2", {}, "No networks yet"),
    "A network is the connecting demand among some flights, such as a hub's day.",
  );
  return [
    pageHead("Networks", { subtitle: "Flights that share connecting passengers." }),
    networks.length ? h("section", { class: "card" }, stacked("Networks", columns, networks)) : none,
    commandHint("To add one from a spreadsheet", "seatgate import FILE --network ID"),
  ];
}

function networkStatus({ status, warnings: { length } }) {
  const doubts = length > 0 && h("span", { class: "badge caution" }, count(length, "warning"));
  return [statusBadge(status), " ", doubts];
}

function figure(heading, cell) {
  return { heading, label: heading, numeric: true, cell };
}

function stacked(label, columns, rows) {
  return h("div", { class: "stacked" }, table(label, columns, rows));
}

function commandHint(purpose, command) {
  return h("p", { class: "hint" }, `${purpose}: `, h("code", {}, command));
}

export async function networkPage(visit, networkId) {
  const path = `networks/${encodeURIComponent(networkId)}`;
  const record = await api("GET", path, { signal: visit.signal });
  const { status, outlook } = record;
  if (status === "solving") reloadOnceOptimised(visit, networkId);
  const subtitle = [
    count(record.leg_count, "leg"),
    count(record.itinerary_count, "itinerary", "itineraries"),
    record.optimised_at && `optimised ${moment(record.optimised_at)}`,
  ];
  const meanwhile = "Its legs go on deciding.";
  return [
    pageHead(networkId, {
      back: ["#/networks", "Networks"],
      badge: statusBadge(status),
      subtitle: subtitle.filter(Boolean).join(" · "),
    }),
    status === "solving" && notice("info", waiting("Optimising"), h("p", {}, meanwhile)),
    status === "failed" && notice("bad", h("p", {}, `${inWords(record.reason)} ${meanwhile}`)),
    warnings(record.warnings),
    outlook?.legs.length > 0 && [totals(outlook), legsCard(outlook), itinerariesCard(record)],
    commandHint("To have it as a spreadsheet", `seatgate export FILE.xlsx --network ${networkId}`),
  ];
}

async function reloadOnceOptimised(visit, networkId) {
  const options = { query: { prefix: networkId, limit: 1 }, signal: visit.signal };
  while (!visit.signal.aborted) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    const page = await api("GET", "networks", options).catch(() => null);
    if (page && page.networks[0]?.status !== "solving" && !visit.signal.aborted)
      return visit.reload();
  }
}

function totals({ legs, itineraries }) {
  const sum = (rows, figure) => rows.reduce((total, row) => total + figure(row), 0);
  const seats = sum(legs, (leg) => leg.capacity);
  const [local, connecting] = ["local", "connecting"].map((kind) =>
    sum(legs, (leg) => leg[`${kind}_seats_sold`]),
  );
  return facts(
    ["Seats", number(seats), "on all legs"],
    ["Expected load", percent(sum(legs, (leg) => leg.load_factor * leg.capacity) / seats)],
    ["Connecting passengers", number(sum(itineraries, (each) => each.seats_sold))],
    ["Their share of seats sold", percent(connecting / (local + connecting || 1))],
  );
}

function legsCard({ legs }) {
  const columns = [
    { heading: "Leg", cell: ({ flight_id: id }) => h("a", { href: flightLink(id) }, id) },
    figure("Expected load", (leg) => shareBar(leg.load_factor)),
    figure("Seats", (leg) => number(leg.capacity)),
    figure("Local sales", (leg) => number(leg.local_seats_sold)),
    figure("Connecting sales", (leg) => number(leg.connecting_seats_sold)),
    figure("Denied-boarding risk", (leg) => percent(leg.denied_boarding_probability, 0)),
  ];
  const fullestFirst = legs.toSorted((a, b) => b.load_factor - a.load_factor);
  const note =
    "Fullest first. These are estimates, from empty flights at the opening of sales. Sales include those that are later cancelled.";
  return card("Legs", note, stacked("Legs", columns, fullestFirst));
}

function itinerariesCard({ network, outlook }) {
  const expected = new Map(outlook.itineraries.map((each) => [each.name, each]));
  const rows = network.itineraries.map((each) => ({ ...each, ...expected.get(each.name) }));
  const columns = [
    {
      heading: "Itinerary",
      cell: ({ name, flights }) => [name, h("p", { class: "hint" }, flights.join(" → "))],
    },
    figure("Chance of sale", (row) => shareBar(row.chance_of_sale)),
    figure("Fare", ({ fare }) => brief(fare, 15)),
    figure("Demand", ({ demand }) => brief(demand)),
    figure("Passengers", (row) => number(row.seats_sold, 1)),
  ];
  const place = h("div");
  const label = "Search by name or leg";
  const search = h("input", { type: "search", "aria-label": label, placeholder: label });
  function show() {
    const words = search.value.toLowerCase().split(/\s+/);
    const textOf = ({ name, flights }) => [name, ...flights].join(" ").toLowerCase();
    const matches = rows.filter((row) => words.every((word) => textOf(row).includes(word)));
    fill(place, stacked("Itineraries", columns, matches));
  }
  search.oninput = debounce(show, 200);
  show();
  const note = "The chance of sale is the share of its requests that are expected to be accepted.";
  return card("Itineraries", note, h("div", { class: "search" }, search), place);
}
