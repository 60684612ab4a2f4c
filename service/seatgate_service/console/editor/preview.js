// Shows the expected results of a draft, beside those of the live version if there is one.

import { h } from "../dom.js";
import { count, moment, number, percent } from "../format.js";
import { changeList } from "../parts/changes.js";
import { chartCard, chartPair } from "../parts/charts.js";
import { card, table } from "../parts/layout.js";

const SIGNED = { signDisplay: "exceptZero" };
const amount = (digits) => ({
  show: (value) => number(value, digits),
  change: (by) => number(by, digits, SIGNED),
});
const share = { show: percent, change: (by) => `${number(100 * by, 1, SIGNED)} pts` };

/** `better` is 1 if a higher value is an improvement, and -1 if a lower one is. */
const FIGURES = [
  { label: "Expected revenue", name: "expected_revenue", better: 1, ...amount(0) },
  { label: "Load factor", name: "load_factor", better: 1, ...share },
  { label: "Empty seats", name: "empty_seats", better: -1, ...amount(1) },
  { label: "Risk of denied boarding", name: "denied_boarding_probability", better: -1, ...share },
  { label: "Denied boardings", name: "denied_boardings", better: -1, ...amount(2) },
];
const TO_COME = FIGURES.with(0, { ...FIGURES[0], label: "Revenue to come" });

export function previewOf({ outlook, live, from_bookings: booked, charts: [limits, ...others] }) {
  const changes =
    live &&
    (live.changes.length
      ? changeList(live.changes)
      : h("p", { class: "muted" }, "The draft is the same as the live flight."));
  const fromEmpty = table("Preview", columnsOf(live?.outlook, outlook), FIGURES);
  const start = booked
    ? `From the report of ${moment(booked.as_of)}, with ${count(booked.reservations, "seat")} held.`
    : "For an empty flight at the opening of sales.";
  const tables = booked
    ? [
        table("Preview from the newest report", columnsOf(booked.live, booked.draft), TO_COME),
        h("details", {}, h("summary", {}, "For an empty flight"), fromEmpty),
      ]
    : fromEmpty;
  const figures = card("Preview", `${start} Nothing is published yet.`, tables, changes);
  return [h("div", { class: "pair" }, figures, chartCard(limits)), chartPair(others)];
}

function columnsOf(before, outlook) {
  return [
    { heading: "Figure", cell: (figure) => figure.label },
    before && {
      heading: "Live",
      numeric: true,
      cell: (figure) => figure.show(before[figure.name]),
    },
    {
      heading: "Draft",
      numeric: true,
      cell: (figure) => h("b", {}, figure.show(outlook[figure.name])),
    },
    before && {
      heading: "Change",
      numeric: true,
      cell: (figure) => change(figure, outlook[figure.name] - before[figure.name]),
    },
  ].filter(Boolean);
}

function change(figure, by) {
  const text = figure.change(by);
  if (!/[1-9]/.test(text)) return h("span", { class: "muted" }, "none");
  return h("span", { class: by * figure.better > 0 ? "better" : "worse" }, text);
}
