// A flight's policy and outlook: the figures, the charts and the classes.

import { api, download, flightPath } from "../api.js";
import { fill, h } from "../dom.js";
import { brief, count, number, percent } from "../format.js";
import { chartCard, chartPair, loadPlotly } from "../parts/charts.js";
import { card, facts, table } from "../parts/layout.js";
import { actionButton, load } from "../parts/notices.js";
import { decisionCard } from "./decision.js";

const TALL = { height: 420 };
const TABULATED_DAYS = [180, 90, 60, 30, 14, 7, 1, 0];

export function policyTab(visit, record) {
  if (!record.table_version) return null;
  const get = (rest, query) =>
    api("GET", flightPath(record.flight_id, rest), { query, signal: visit.signal });
  const figures = h("div", {}, outlookFacts(record, null));
  const policy = h("div");
  const rest = h("div", { class: "stack" });

  load(policy, "Drawing the charts", async () => {
    // The outlook comes first, since the answer to `charts` holds its charts only once it exists.
    const outlook = await get("/outlook").catch((error) => {
      if (error.code !== "not-ready") throw error;
    });
    fill(figures, outlookFacts(record, outlook));
    const horizon = record.flight.horizon_days;
    const days = [horizon, ...TABULATED_DAYS.filter((day) => day < horizon)];
    const [{ charts }, limits] = await Promise.all([
      get("/charts"),
      get("/limits", { days_to_departure: days }),
      loadPlotly(),
    ]);
    fill(rest, limitsCard(record, limits), chartCard(charts[1], TALL), chartPair(charts.slice(2)));
    return chartCard(charts[0], TALL);
  });
  return [figures, h("div", { class: "with-aside" }, policy, decisionCard(visit, record)), rest];
}

function outlookFacts(record, outlook) {
  const known = outlook ?? record;
  return facts(
    ["Expected revenue", number(known.expected_revenue), "net, from an empty flight"],
    [
      "Load factor",
      percent(known.load_factor),
      `${number(outlook?.empty_seats, 1)} seats fly empty, on average`,
    ],
    [
      "Risk of denied boarding",
      percent(known.denied_boarding_probability),
      `${number(outlook?.denied_boardings, 2)} passengers a flight, on average`,
    ],
    [
      "Most reservations",
      number(record.max_reservations),
      record.flight.max_reservations ? "set for this flight" : "automatic; it costs no revenue",
    ],
  );
}

function limitsCard(
  { flight_id: flightId, flight },
  { days_to_departure: days, booking_limits: limits },
) {
  const terms = new Map(flight.fare_classes.map((each) => [each.name, each]));
  const term = (name, field) => (terms.has(name) ? brief(terms.get(name)[field], 15) : "–");
  const names = Object.keys(limits).sort((a, b) => terms.get(b)?.fare - terms.get(a)?.fare);
  const columns = [
    { heading: "Class", cell: (name) => h("b", {}, name) },
    { heading: "Fare", numeric: true, cell: (name) => term(name, "fare") },
    { heading: "Demand", numeric: true, cell: (name) => term(name, "demand") },
    ...days.map((day, index) => ({
      heading: day ? count(day, "day") : "Departure",
      numeric: true,
      cell: (name) => number(limits[name][index]),
    })),
  ];
  const problem = h("div");
  const save = () => download(flightPath(flightId, "/limits"), { format: "csv" });
  return card(
    "Limits by days to departure",
    "Compare each with all seats held, in every class. They are not nested authorisation levels.",
    table("Booking limits", columns, names),
    h("div", {}, actionButton("Download each day's limits", problem, save)),
    problem,
  );
}
