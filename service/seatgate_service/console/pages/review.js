// The page that compares departed flights with their forecasts. The URL keeps its filters.

import { api, download } from "../api.js";
import { h } from "../dom.js";
import { count, localTime, number, percent } from "../format.js";
import { chartPair } from "../parts/charts.js";
import { card, facts, flightLink, pageHead, table } from "../parts/layout.js";
import { actionButton, empty, load } from "../parts/notices.js";
import { withMargin } from "../parts/result.js";
import { filterBar } from "../schedule/filters.js";

const FILTERS = ["search", "departs_from", "departs_until", "weekdays"];

export function reviewPage(visit) {
  const view = Object.fromEntries(FILTERS.map((name) => [name, visit.query.get(name) ?? ""]));
  const [problem, place] = [h("div", { class: "stack" }), h("div", { class: "stack" })];
  const bar = filterBar(view, change, { isPast: true });
  let request = new AbortController();

  function change(settings) {
    if (visit.signal.aborted) return;
    Object.assign(view, settings);
    bar.show();
    const pairs = Object.entries(view).filter(([, value]) => value);
    history.replaceState(null, "", `#/review${pairs.length ? `?${new URLSearchParams(pairs)}` : ""}`);
    show();
  }

  function show() {
    request.abort();
    request = new AbortController();
    const signal = AbortSignal.any([request.signal, visit.signal]);
    load(place, "Adding up the results", async () =>
      content(await api("GET", "results/review", { query: view, signal })),
    );
  }

  show();
  return [
    pageHead("Review", {
      subtitle: "What flew, against what was forecast. Each ± is a margin for 95% confidence.",
      actions: [
        actionButton("Export as CSV", problem, () => download("results/export", view)),
        h("a", { class: "button primary", href: "#/review/upload" }, "Upload results"),
      ],
    }),
    problem,
    h("section", { class: "card flush" }, bar.element),
    place,
  ];
}

function content({ totals, findings, notable, charts }) {
  const leftOut = [
    totals.cancelled && `${number(totals.cancelled)} cancelled`,
    totals.without_result && `${number(totals.without_result)} without a result`,
  ].filter(Boolean);
  const leftOutNote = leftOut.length ? `Left out: ${leftOut.join(" and ")}` : null;
  if (!totals.flights) {
    const advice = "Upload the passengers who boarded, or change the filters.";
    return empty(h("h2", {}, "No results to review"), leftOutNote ? `${leftOutNote}. ${advice}` : advice);
  }
  const answers = Object.entries(findings).map(([question, answer]) =>
    h("div", { class: "stack tight" }, h("h3", {}, question), h("p", {}, answer)),
  );
  const lists = Object.entries(notable).map(([title, results]) =>
    card(title, null, stacked(title, FLIGHT_COLUMNS, results)),
  );
  return [
    facts(
      ["Flights", number(totals.flights), leftOutNote],
      ["Load factor", percent(totals.load_factor), `${count(totals.boarded, "passenger")} boarded`],
      ["Denied boardings", number(totals.denied)],
      ["Revenue", number(totals.revenue || null)],
      [
        "Attainable revenue",
        number(totals.demand_level && totals.attainable_revenue),
        totals.demand_level && `An estimate, ± ${number(totals.attainable_revenue_margin)}`,
      ],
      ["Spoiled seats", number(totals.spoiled_seats), `${count(totals.sold_out, "flight")} sold out`],
    ),
    card("Findings", null, answers),
    chartPair(charts),
    totals.forecasts.length > 0 &&
      card(
        "Forecasts at each checkpoint",
        "The bias is the expected less the actual passengers, per flight.",
        stacked("Checkpoints", CHECKPOINT_COLUMNS, totals.forecasts),
      ),
    lists.length > 0 && [h("h2", { class: "section" }, "Flights to look at"), lists],
  ];
}

const figure = (heading, cell) => ({ heading, label: heading, numeric: true, cell });
const stacked = (...given) => h("div", { class: "stacked" }, table(...given));

const CHECKPOINT_COLUMNS = [
  { heading: "Before departure", cell: (row) => count(row.checkpoint, "day") },
  figure("Flights", (row) => number(row.flights)),
  figure("Bias", (row) => withMargin(row.bias, row.bias_margin, 1)),
  figure("Mean absolute error", (row) => number(row.mean_absolute_error, 1)),
  figure("Expected denied", (row) => withMargin(row.expected_denied, row.denied_margin, 1)),
  figure("Denied", (row) => number(row.denied)),
];

const FLIGHT_COLUMNS = [
  {
    heading: "Flight",
    cell: ({ flight_id: id, departure }) => [
      h("a", { href: flightLink(id, "/result") }, id),
      h("p", { class: "hint" }, localTime(departure)),
    ],
  },
  figure("Boarded", (row) => `${number(row.boarded)} of ${number(row.capacity)}`),
  figure("Denied", (row) => number(row.denied)),
  figure("Spoiled", (row) => number(row.spoiled_seats)),
  figure("Sold out, days before", (row) => number(row.sold_out_days, 1)),
  figure("Demand level", (row) => withMargin(row.demand_level, row.demand_level_margin, 2)),
  figure("Revenue", (row) => number(row.revenue)),
  figure("Attainable", (row) => withMargin(row.attainable_revenue, row.attainable_revenue_margin)),
];
