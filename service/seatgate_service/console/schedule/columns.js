// Defines the columns of the flight list. A column's `name` is its sort key in the API.

import { h } from "../dom.js";
import { count, departure, localTime, number, percent } from "../format.js";
import { flightLink, shareBar, statusBadge } from "../parts/layout.js";
import {
  hasDeparted,
  learningInWords,
  paceInWords,
  paceLabel,
  reportAge,
} from "../parts/booking-status.js";

/** Until there are reports, the load and the risk sort by the forecast for an empty flight. */
export function columnsFor(flights) {
  const source = flights.some((flight) => flight.current) ? "current." : "";
  return [
    { name: "flight_id", label: "Flight", cell: nameOf },
    { name: "departure", label: "Departure", cell: departureOf },
    { name: "current.reservations", label: "Seats held", numeric: true, cell: seatsOf },
    { name: "current.as_of", label: "Reported", cell: ageOf },
    { label: "Lowest open", cell: lowestOpenOf },
    { name: `${source}load_factor`, label: "Expected load", numeric: true, cell: loadOf },
    {
      name: `${source}denied_boarding_probability`,
      label: "Denied-boarding risk",
      numeric: true,
      cell: riskOf,
    },
    { name: "current.pace", label: "Pace", cell: paceOf },
    flights.some(learns) && {
      name: "current.demand_level",
      label: "Demand level",
      numeric: true,
      cell: levelOf,
    },
    { name: "expected_revenue", label: "Revenue", numeric: true, cell: revenueOf },
  ].filter(Boolean);
}

function learns({ current }) {
  return current?.demand_level != null;
}

function nameOf(flight) {
  const { flight_id: flightId, status, warnings } = flight;
  return [
    h("a", { href: flightLink(flightId) }, flightId),
    status !== "ready" && statusBadge(status),
    warnings.length > 0 && h("span", { class: "badge caution" }, count(warnings.length, "warning")),
  ];
}

function departureOf(flight) {
  const { departure: at } = flight;
  return [
    h("span", { title: at && departure(at) }, localTime(at)),
    hasDeparted(flight) && h("span", { class: "badge past" }, "Departed"),
  ];
}

function seatsOf({ current, capacity }) {
  return [number(current?.reservations), h("span", { class: "muted" }, ` / ${number(capacity)}`)];
}

function ageOf({ current }) {
  return current ? reportAge(current) : h("span", { class: "muted" }, "No report");
}

function lowestOpenOf({ current }) {
  return current ? (current.lowest_open_class ?? "None") : "–";
}

function loadOf(flight) {
  return forecastUnless(flight.current, shareBar((flight.current ?? flight).load_factor));
}

function riskOf(flight) {
  const risk = percent((flight.current ?? flight).denied_boarding_probability, 0);
  if (flight.alerts.includes("overbooked")) return h("span", { class: "badge bad" }, risk);
  return forecastUnless(flight.current, risk);
}

function paceOf(flight) {
  if (!flight.current) return "–";
  const label = paceLabel(flight);
  const tone = { Ahead: "badge info", Behind: "badge caution" }[label];
  return h("span", { class: tone, title: paceInWords(flight.current) }, label);
}

function levelOf(flight) {
  if (!learns(flight)) return "–";
  const { current } = flight;
  return h("span", { title: learningInWords(current) }, number(current.demand_level, 2));
}

function revenueOf({ expected_revenue: revenue }) {
  return forecastUnless(false, number(revenue));
}

function forecastUnless(isReported, content) {
  const title = "The forecast for an empty flight at the opening of sales";
  return isReported ? content : h("span", { class: "forecast", title }, content);
}
