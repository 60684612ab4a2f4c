// Shows the results of an edit or its dry run: the flights changed and skipped, and the revenue.

import { h } from "../dom.js";
import { count, departure, inWords, number, percent } from "../format.js";
import { changeList, fieldInWords } from "../parts/changes.js";
import { card, facts, flightLink, table } from "../parts/layout.js";
import { notice, warnings } from "../parts/notices.js";

const WARNINGS_SHOWN = 3;
const SIGNED = { signDisplay: "exceptZero" };
const VERBS = {
  changed: ["change", "changed"],
  created: ["add", "added"],
  removed: ["remove", "removed"],
};

/** Returns the verb for what an edit does to these flights, in the present and past tenses. */
export function verbsOf(flights) {
  const outcomes = new Set(flights.map((flight) => flight.outcome));
  return VERBS[outcomes.size === 1 ? flights[0].outcome : "changed"];
}

/** The cards for a dry run. */
export function previewOf(result) {
  const { flights, skipped, unchanged, revenue } = result;
  const warned = flights.filter((flight) => flight.warnings.length);
  const doubts = warned
    .slice(0, WARNINGS_SHOWN)
    .map((flight) => `${flight.flight_id}: ${flight.warnings.join(" ")}`);
  if (warned.length > WARNINGS_SHOWN) doubts.push(`${count(warned.length, "flight")} have warnings`);
  const passedOver = [
    unchanged > 0 && `${number(unchanged)} already so`,
    skipped.length > 0 && `${number(skipped.length)} left alone`,
  ];
  return [
    facts(
      [`Flights to ${verbsOf(flights)[0]}`, number(flights.length), passedOver.filter(Boolean).join(", ")],
      ...revenueFacts(revenue),
    ),
    warnings([...result.warnings, ...doubts]),
    !flights.length && notice("info", h("p", {}, "Nothing would change.")),
    skippedCard(skipped),
    flights.length > 0 && card("What would change", null, flightsTable(flights, { linked: false })),
  ];
}

export function flightsTable(flights, { linked = true } = {}) {
  const name = ({ flight_id: id, outcome }) =>
    linked && outcome !== "removed" ? h("a", { href: flightLink(id) }, id) : id;
  const columns = [
    { heading: "Flight", cell: name },
    { heading: "Change", cell: changesOf },
  ];
  return h("div", { class: "edited" }, table("Changes", columns, flights));
}

export function changesOf({ outcome, changes, warnings: doubts = [] }) {
  const doubt = doubts.map((text) => h("p", { class: "hint caution-text" }, inWords(text)));
  if (outcome === "changed")
    return [changes.length ? changeList(changes) : "No value changed.", doubt];
  const leaves = changes[0]?.new ?? changes[0]?.old;
  const words = outcome === "created" ? h("ins", {}, "Added") : h("del", {}, "Removed");
  return [words, leaves && ` ${departure(leaves)}`, doubt];
}

function skippedCard(skipped) {
  const columns = [
    { heading: "Flight", cell: (skip) => skip.flight_id },
    {
      heading: "Why",
      cell: ({ field, reason }) => [field && h("b", {}, `${fieldInWords(field)}. `), inWords(reason)],
    },
  ];
  const rows = h("div", { class: "edited" }, table("Left alone", columns, skipped));
  return skipped.length > 0 && card("Left alone", null, rows);
}

function revenueFacts(revenue) {
  const { before, after, change, standard_error: error, solved } = revenue ?? {};
  const doubt = error ? `± ${number(2 * error)}, from a sample of ${count(solved, "flight")}` : "";
  const share = before ? percent(change / Math.abs(before), 2, SIGNED) : "";
  const tone = change > 0 ? "better" : change < 0 ? "worse" : null;
  return [
    ["Expected revenue now", number(before), "of these flights, from empty"],
    ["Afterwards", number(after), "if demand stays as forecast"],
    ["Difference", h("span", { class: tone }, number(change, 0, SIGNED)), `${share} ${doubt}`],
  ];
}
