// The tab that compares the optimal policy with the EMSR policies on simulated sales.

import { api } from "../api.js";
import { POLICY_COLOURS, POLICY_LABELS } from "../constants.js";
import { h } from "../dom.js";
import { count, number, percent } from "../format.js";
import { chartCard, chartPair, loadPlotly } from "../parts/charts.js";
import { select } from "../parts/fields.js";
import { card, table } from "../parts/layout.js";
import { load } from "../parts/notices.js";

const RUNS = [2_000, 10_000, 50_000];
const STARTS = [
  ["opening", "Opening of sales"],
  ["bookings", "Newest bookings"],
];
const CONTROLS = [
  ["live", "Asked live"],
  ["daily", "Also loaded daily"],
];
const EXPLANATIONS = {
  optimal: "Seatgate's own policy, asked at each request",
  no_learning: "Keeps to the forecast, whatever the bookings show",
  known_level: "Is told each flight's true demand level at the start",
  daily_bid_prices: "Seatgate's bid-price vector, loaded once a day",
  daily_threshold: "Seatgate's booking limits, loaded once a day",
  daily_net: "Seatgate's authorisations, loaded once a day",
  emsr_mr: "Re-optimised EMSR, on fares adjusted for buy-down",
  emsr_mr_rolling: "EMSRb-MR: rolling EMSR-b, on fares adjusted for buy-down",
  no_buy_down: "Optimal if each class had customers of its own",
  emsr_reoptimised: "Prices each request against the demand to come",
  emsr_rolling: "EMSR-b, worked out afresh at each request",
  emsr_risk: "Fixed limits; overbooks while the risk pays",
  emsr_mp: "Fixed limits; overbooks by the no-show rate",
  emsr_no: "Fixed limits; never overbooks",
  first_come: "Protects no seats for dearer classes",
  hindsight: "Knows the future; no policy can pass it",
};

export function compareTab(visit, { flight, current }) {
  const results = h("div", { class: "stack" });
  const runs = select(
    RUNS.map((each) => [each, count(each, "flight")]),
    RUNS[0],
    { onchange: simulate },
  );
  const start = select(STARTS, "opening", { onchange: simulate });
  const controls = select(CONTROLS, "live", { onchange: simulate });

  function simulate() {
    const state = start.value === "bookings" ? current : {};
    const { days_to_departure, reservations, demand_level: level } = state;
    const body = level ? { ...flight, demand_factor: (flight.demand_factor ?? 1) * level } : flight;
    const query = {
      runs: runs.value,
      daily_controls: controls.value === "daily",
      days_to_departure,
      reservations,
    };
    load(results, "Simulating", async () => {
      const request = api("POST", "drafts/simulate", { body, query, signal: visit.signal });
      const [{ simulation, charts }] = await Promise.all([request, loadPlotly()]);
      return [policyCard(simulation), chartCard(charts[0]), chartPair(charts.slice(1))];
    });
  }

  simulate();
  return [
    h(
      "div",
      { class: "lead-in" },
      h("p", { class: "muted" }, "Each policy sells this flight many times, to the same customers."),
      h(
        "div",
        { class: "lead-in" },
        h("label", {}, "Controls", controls),
        current && h("label", {}, "From", start),
        h("label", {}, "Simulate", runs),
      ),
    ),
    results,
  ];
}

function policyCard({ runs, policies, days_to_departure: days, reservations }) {
  const unlessOptimal = (cell) => (policy) => (policy.name === "optimal" ? "" : cell(policy));
  const columns = [
    { heading: "Policy", cell: policyName },
    { heading: "Mean revenue", numeric: true, cell: (policy) => number(policy.mean_revenue) },
    {
      heading: "Behind the optimal by",
      numeric: true,
      cell: unlessOptimal((policy) => h("b", {}, percent(policy.gap_share, 2))),
    },
    {
      heading: "In money, 95% interval",
      numeric: true,
      cell: unlessOptimal((policy) => `${number(policy.gap_low)} to ${number(policy.gap_high)}`),
    },
    { heading: "Load factor", numeric: true, cell: (policy) => percent(policy.load_factor) },
    {
      heading: "Denied-boarding risk",
      numeric: true,
      cell: (policy) => percent(policy.denied_boarding_probability),
    },
  ];
  if (Object.keys(policies.optimal.families).length) {
    const cell = (policy) => number(policy.lost_to_buy_down);
    columns.push({ heading: "Lost to buy-down", numeric: true, cell });
  }
  const start = days === null ? "from empty" : `from ${describeState(days, reservations)}`;
  const levels = policies.no_learning
    ? " Each has a demand level of its own, which the optimal policy learns each night."
    : "";
  const rows = Object.entries(policies).map(([name, result]) => ({ name, ...result }));
  return card(
    days === null ? "Net revenue per flight" : "Net revenue still to come",
    `Means over ${count(runs, "simulated flight")}, sold ${start}.${levels}`,
    table("Policies", columns, rows),
  );
}

function describeState(days, reservations) {
  return `${count(Number(days.toFixed(1)), "day")} out with ${count(reservations, "seat")} held`;
}

function policyName({ name }) {
  const element = h(
    "div",
    { class: "policy" },
    h("b", {}, POLICY_LABELS[name] ?? name),
    h("p", { class: "hint" }, EXPLANATIONS[name]),
  );
  element.style.borderColor = POLICY_COLOURS[name];
  return element;
}
