// Shows the expected results of a draft, beside those of the live version if there is one.

import { h } from "../dom.js";
import { number, percent } from "../format.js";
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

export function previewOf({ outlook, live, charts: [limits, ...others] }) {
  const before = live?.outlook;
  const columns = [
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
  ];
  const changes =
    live &&
    (live.changes.length
      ? changeList(live.changes)
      : h("p", { class: "muted" }, "The draft is the same as the live flight."));
  return [
    h(
      "div",
      { class: "pair" },
      card(
        "Preview",
        "For an empty flight at the opening of sales. Nothing is published yet.",
        table("Preview", columns.filter(Boolean), FIGURES),
        changes,
      ),
      chartCard(limits),
    ),
    chartPair(others),
  ];
}

function change(figure, by) {
  const text = figure.change(by);
  if (!/[1-9]/.test(text)) return h("span", { class: "muted" }, "none");
  return h("span", { class: by * figure.better > 0 ? "better" : "worse" }, text);
}
