// The optimal policy against the EMSR ones, on simulated sales.

import { api } from "../api.js";
import { POLICY_COLOURS, POLICY_LABELS } from "../constants.js";
import { h } from "../dom.js";
import { count, number, percent } from "../format.js";
import { chartCard, chartPair, loadPlotly } from "../parts/charts.js";
import { select } from "../parts/fields.js";
import { card, table } from "../parts/layout.js";
import { load } from "../parts/notices.js";

const RUNS = [2_000, 10_000, 50_000];
const EXPLANATIONS = {
  optimal: "Seatgate's own policy",
  emsr_reoptimised: "Prices each request against the demand to come",
  emsr_rolling: "EMSR-b, worked out afresh at each request",
  emsr_risk: "Fixed limits; overbooks while the risk pays",
  emsr_mp: "Fixed limits; overbooks by the no-show rate",
  emsr_no: "Fixed limits; never overbooks",
  first_come: "Protects no seats for dearer classes",
  hindsight: "Knows the future; no policy can pass it",
};

export function compareTab(visit, { flight }) {
  const results = h("div", { class: "stack" });
  const runs = select(
    RUNS.map((each) => [each, count(each, "flight")]),
    RUNS[0],
    { onchange: simulate },
  );

  function simulate() {
    const query = { runs: runs.value };
    load(results, "Simulating", async () => {
      const request = api("POST", "drafts/simulate", { body: flight, query, signal: visit.signal });
      const [{ simulation, charts }] = await Promise.all([request, loadPlotly()]);
      return [policyCard(simulation), chartCard(charts[0]), chartPair(charts.slice(1))];
    });
  }

  simulate();
  return [
    h(
      "div",
      { class: "lead-in" },
      h(
        "p",
        { class: "muted" },
        "This flight is sold many times from empty, and each policy faces the same requests.",
      ),
      h("label", {}, "Simulate", runs),
    ),
    results,
  ];
}

function policyCard({ runs, policies }) {
  const unlessOptimal = (cell) => (policy) => (policy.name === "optimal" ? "" : cell(policy));
  const columns = [
    { heading: "Policy", cell: policyName },
    { heading: "Mean revenue", numeric: true, cell: (policy) => number(policy.mean_revenue) },
    {
      heading: "Optimal earns more by",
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
  const rows = Object.entries(policies).map(([name, result]) => ({ name, ...result }));
  return card(
    "Net revenue per flight",
    `Means over ${count(runs, "simulated flight")}.`,
    table("Policies", columns, rows),
  );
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
