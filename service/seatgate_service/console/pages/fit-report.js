// The report of a fit: how the history was read, its charts, and the fitted classes and families.

import { h } from "../dom.js";
import { brief, count, localTime, number, percent, withoutFlags } from "../format.js";
import { chartCard, chartPair } from "../parts/charts.js";
import { card, facts, table } from "../parts/layout.js";
import { notice, warnings } from "../parts/notices.js";
import { columnMappingCard } from "../parts/uploads.js";

export function fitReport(fit) {
  const setAside = ({ count: total, rows, reason }) =>
    `${count(total, "row")} set aside (${rows.join(", ")}${total > rows.length ? ", …" : ""}): ${reason}.`;
  const remarks = [...fit.set_aside.map(setAside), ...fit.notes.map(withoutFlags)];
  return [
    facts(
      ["Requests", number(fit.requests), `from ${count(fit.rows, "row")}`],
      [
        "Departures",
        number(fit.departures),
        `${localTime(fit.first_departure)} to ${localTime(fit.last_departure)}`,
      ],
      ["Show probability", percent(fit.flight.show_probability ?? 1), "of seats held at departure"],
      ["Variability of demand", number(fit.dispersion, 2), "1 is what the model assumes"],
    ),
    warnings(fit.warnings),
    h("div", { class: "as-read" }, columnMappingCard(fit.columns), totalsCard(fit.totals)),
    remarks.length > 0 &&
      notice(
        "info",
        h(
          "div",
          {},
          remarks.map((remark) => h("p", {}, remark)),
        ),
      ),
    chartPair(fit.figures.slice(0, 2)),
    fit.figures.slice(2).map((chart) => chartCard(chart)),
    card(
      "Fitted classes",
      null,
      table(
        "Fitted classes",
        [
          { heading: "Class", cell: (each) => h("b", {}, each.name) },
          { heading: "Fare", numeric: true, cell: (each) => number(each.fare, 2) },
          { heading: "Requests a departure", numeric: true, cell: (each) => brief(each.demand, 4) },
          {
            heading: "Refund",
            numeric: true,
            cell: (each) => number(each.refund ?? fit.flight.refund ?? 0, 2),
          },
          {
            heading: "Show probability",
            numeric: true,
            cell: (each) => percent(each.show_probability ?? fit.flight.show_probability ?? 1),
          },
          {
            heading: "Cancellation rate",
            cell: (each) => (each.cancellation_rate_per_day == null ? "The flight's" : "Its own"),
          },
        ],
        fit.flight.fare_classes,
      ),
    ),
    fit.flight.families && familiesCard(fit.flight.families),
  ];
}

function familiesCard(families) {
  const columns = [
    { heading: "Family", cell: (each) => h("b", {}, each.name) },
    { heading: "Classes", cell: (each) => each.classes.join(", ") },
    { heading: "Shoppers a departure", numeric: true, cell: (each) => brief(each.demand, 4) },
    { heading: "Reference fare", numeric: true, cell: (each) => number(each.reference_fare, 2) },
  ];
  return card(
    "Fitted families",
    "Shoppers who would pay the reference fare. A class's own requests come on top.",
    table("Fitted families", columns, families),
  );
}

function totalsCard({ requests, seats, departures, outcomes, fares }) {
  const shares = Object.entries(outcomes).map(
    ([name, total]) => `${percent(total / requests)} ${name.replace("_", "-")}`,
  );
  const money = (heading, key) => ({ heading, numeric: true, cell: (each) => number(each[key], 2) });
  const columns = [
    { heading: "Class", cell: (each) => h("b", {}, each.fare_class ?? "All") },
    { heading: "Seats", numeric: true, cell: (each) => number(each.seats) },
    money("Lowest fare", "lowest"),
    money("Mean", "mean"),
    money("Highest", "highest"),
  ];
  return card(
    "Totals to check",
    `${count(requests, "row")} for ${count(seats, "seat")} on ${count(departures, "departure")}: ${shares.join(", ")}.`,
    table("Fares per seat", columns, fares),
  );
}
