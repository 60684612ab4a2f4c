// The tab that shows a flight's current bookings and its policy, as figures, charts and classes.

import { api, flightPath } from "../api.js";
import { fill, h } from "../dom.js";
import { number, percent } from "../format.js";
import { chartCard, chartPair, loadPlotly } from "../parts/charts.js";
import { connectingChart } from "../parts/connecting.js";
import { facts } from "../parts/layout.js";
import { withBookings, withToday } from "../parts/chart-overlays.js";
import { load, notice, warnings } from "../parts/notices.js";
import { learningInWords, paceInWords, paceLabel, reportAge } from "../parts/booking-status.js";
import { classesCard, familiesCard } from "./classes.js";
import { decisionCards } from "./decision.js";

export function policyTab(visit, record) {
  if (!record.table_version) return null;
  const get = (rest, query) =>
    api("GET", flightPath(record.flight_id, rest), { query, signal: visit.signal });
  const ifReady = (rest, query) =>
    get(rest, query).catch((error) => {
      if (error.code !== "not-ready" && error.code !== "solve-failed") throw error;
    });
  const figures = h("div", {}, factsOf(record));
  const overTime = h("div");
  const [classes, families] = [h("div"), h("div", { class: "stack" })];
  const otherCharts = h("div", { class: "stack" });

  // A worker draws the charts, and may be busy. Nothing else on the page waits for them.
  load(classes, "Loading the limits", () => classesCard(visit, record));
  load(overTime, "Drawing the charts", async () => {
    // The outlook comes first, since the answer to `charts` holds its charts only once it exists.
    const [outlook, ahead, bookings] = await Promise.all([
      ifReady("/outlook"),
      record.current && ifReady("/outlook", { start: "bookings" }),
      record.current && get("/bookings"),
    ]);
    fill(figures, factsOf(record, record.current ? ahead : outlook));
    fill(families, familiesCard(record, outlook));
    const [{ charts }] = await Promise.all([get("/charts"), loadPlotly()]);
    const [limits, , curve, sales] = charts;
    const connecting = await connectingChart(visit, record, outlook, limits);
    fill(
      otherCharts,
      connecting && chartCard(withToday(connecting, record)),
      sales && chartCard(sales),
    );
    const pair = [curve && withBookings(curve, bookings, ahead), withBookings(limits, bookings)];
    return chartPair(
      pair.filter(Boolean).map((chart) => withToday(chart, record)),
      { height: 380 },
    );
  });
  const decision = h("div");
  load(decision, "Loading the policy", async () => {
    if (record.status === "ready") return decisionCards(visit, record);
    // The form offers the classes and fares of the version that decides, if that is still kept.
    const flight = await get(`/versions/${record.table_version}`).catch(() => record.flight);
    return decisionCards(visit, { ...record, flight });
  });
  const notices = [excessNotice(record), learningNotice(record)];
  return [notices, figures, overTime, decision, classes, families, otherCharts];
}

function learningNotice({ current }) {
  return current?.demand_level != null && notice("info", h("p", {}, learningInWords(current)));
}

function excessNotice({ current, max_reservations: most }) {
  if (!most || !(current?.reservations > most)) return null;
  return warnings([
    `The newest report has ${number(current.reservations)} seats held, but this flight stops selling at ${number(most)}. Check the count.`,
  ]);
}

function factsOf(record, outlook) {
  const { current, capacity } = record;
  const known = current ?? outlook ?? record;
  const atDeparture = [
    [
      "Expected load",
      percent(known.load_factor),
      `${number(outlook?.empty_seats, 1)} seats fly empty, on average`,
    ],
    [
      "Risk of denied boarding",
      percent(known.denied_boarding_probability),
      `${number(outlook?.denied_boardings, 2)} passengers a flight, on average`,
    ],
  ];
  if (!current) {
    const advice = h("a", { href: "#/bookings" }, "Report bookings");
    return facts(
      ["Seats held", "No report", [advice, ". Until then, figures are for an empty flight."]],
      ...atDeparture,
      ["Expected revenue", number(known.expected_revenue), "net, from the opening of sales"],
    );
  }
  const atLevel = current.demand_level == null ? "" : "at this demand level ";
  return facts(
    [
      "Seats held",
      `${number(current.reservations)} of ${number(capacity)}`,
      ["as of ", reportAge(current)],
    ],
    ["Pace", paceLabel(record), paceInWords(current)],
    ["Lowest open class", current.lowest_open_class ?? "None", "at the time of the report"],
    ...atDeparture,
    [
      "Revenue to come",
      number(current.revenue_to_come),
      `net; from empty, the forecast ${atLevel}was ${number(record.expected_revenue)}`,
    ],
  );
}
