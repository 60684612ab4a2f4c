// Shows one departure's result, on its flight's page or, since that may have retired, by itself.

import { api, findFlight, flightPath } from "../api.js";
import { h } from "../dom.js";
import { brief, count, departure, number } from "../format.js";
import { card, facts, flightLink, pageHead, table } from "./layout.js";
import { notice } from "./notices.js";

export function withMargin(value, margin, digits = 0) {
  return number(value, digits) + (margin == null ? "" : ` ± ${number(margin, digits)}`);
}

/** A flight's result, or undefined if none has been given. */
export function findResult(flightId, signal) {
  return api("GET", flightPath(flightId, "/result"), { signal }).catch((error) => {
    if (error.code !== "no-result") throw error;
  });
}

export async function resultPage({ signal }, flightId) {
  const [result, flight] = await Promise.all([
    findResult(flightId, signal),
    findFlight(flightId, { signal }),
  ]);
  const actions = flight && h("a", { class: "button", href: flightLink(flightId) }, "See the flight");
  const subtitle = result && departure(result.departure);
  return [pageHead(flightId, { back: ["#/review", "Review"], subtitle, actions }), resultPanel(result)];
}

export function resultPanel(result) {
  if (!result) {
    const upload = h("a", { class: "button", href: "#/review/upload" }, "Upload results");
    return notice("info", h("p", {}, "No result has been given for this departure."), upload);
  }
  if (result.cancelled) {
    const text = "It is left out of the review and of forecasts.";
    return notice("warning", h("p", {}, h("b", {}, "This flight was cancelled. "), text));
  }
  const { demand_level: level, demand_factor: factor, sold_out_days: soldOut } = result;
  const columns = [
    { heading: "Days before", cell: (row) => number(row.days_to_departure, 1) },
    { heading: "Expected to board", numeric: true, cell: (row) => number(row.expected_boarded, 1) },
    { heading: "Expected denied", numeric: true, cell: (row) => number(row.expected_denied, 2) },
  ];
  return h(
    "section",
    { class: "stack", "aria-label": "Result" },
    h("h2", {}, "Result"),
    facts(
      ["Boarded", number(result.boarded), `of ${count(result.capacity, "seat")}`],
      ["Denied boardings", number(result.denied)],
      ["Spoiled seats", number(result.spoiled_seats), soldOut != null && `Sold out ${brief(soldOut, 3)} days before`],
      ["Revenue", number(result.revenue)],
      [
        "Attainable revenue",
        number(result.attainable_revenue),
        level != null && `An estimate, ± ${number(result.attainable_revenue_margin)}`,
      ],
      [
        "Demand level",
        number(level, 2),
        level != null && [
          `An estimate, ± ${number(result.demand_level_margin, 2)}`,
          factor !== 1 && `, on top of a demand factor of ${brief(factor)}`,
        ],
      ],
    ),
    result.forecasts.length > 0 &&
      card("Forecasts", "As they were stated then.", table("Forecasts", columns, result.forecasts)),
  );
}
