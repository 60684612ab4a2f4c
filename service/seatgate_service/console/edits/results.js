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

/** Says what an edit did, such as "2 flights removed, 1 changed. 1 left alone." */
export function summaryOf(result) {
  const groups = Object.entries(Object.groupBy(result.flights, (flight) => flight.outcome));
  const done = groups.map(
    ([outcome, { length }], at) =>
      `${at ? number(length) : count(length, "flight")} ${VERBS[outcome][1]}`,
  );
  const rest = passedOver(result);
  return `${done.join(", ") || "No flight was changed"}.${rest && ` ${rest}.`}`;
}

/** The cards for a dry run. */
export function previewOf(result) {
  const { flights, skipped, revenue } = result;
  const warned = flights.filter((flight) => flight.warnings.length);
  const doubts = warned
    .slice(0, WARNINGS_SHOWN)
    .map((flight) => `${flight.flight_id}: ${flight.warnings.join(" ")}`);
  if (warned.length > WARNINGS_SHOWN) doubts.push(`${count(warned.length, "flight")} have warnings`);
  const changing = new Set(flights.map((flight) => flight.flight_id));
  const skipsOf = Map.groupBy(skipped, (skip) => skip.flight_id);
  const rows = flights.map((flight) => ({ ...flight, skips: skipsOf.get(flight.flight_id) }));
  const isMixed = new Set(flights.map((flight) => flight.outcome)).size > 1;
  const removals = flights.filter((flight) => flight.outcome === "removed").length;
  if (isMixed && removals) doubts.unshift(`This removes ${count(removals, "flight")}`);
  return [
    facts(
      [`Flights to ${verbsOf(flights)[0]}`, number(flights.length), passedOver(result)],
      ...(revenue ? revenueFacts(revenue, flights.length) : []),
    ),
    warnings([...result.warnings, ...doubts]),
    !flights.length && notice("info", h("p", {}, "Nothing would change.")),
    skippedCard(skipped.filter((skip) => !changing.has(skip.flight_id))),
    flights.length > 0 && card("What would change", null, flightsTable(rows, { linked: false })),
  ];
}

/** Counts the flights that an edit does not change, or changes only in part. Each counts once. */
function passedOver({ flights, skipped, unchanged }) {
  const skippedIds = new Set(skipped.map((skip) => skip.flight_id));
  const partly = flights.filter((flight) => skippedIds.has(flight.flight_id)).length;
  const parts = [
    [partly, "only in part"],
    [unchanged, "already as asked"],
    [skippedIds.size - partly, "left alone"],
  ];
  return parts.flatMap(([amount, words]) => (amount ? `${number(amount)} ${words}` : [])).join(", ");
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

export function changesOf({ outcome, changes, warnings: doubts = [], skips = [] }) {
  const kept = skips.map(({ field, reason }) => `Not changed: ${fieldInWords(field)}. ${reason}`);
  const doubt = [...kept, ...doubts].map((text) =>
    h("p", { class: "hint caution-text" }, inWords(text)),
  );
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

/** The figures start from the newest reports if any flight has one, and otherwise from empty. */
function revenueFacts(revenue, flights) {
  const { solved, reported, to_come: toCome, denied_boardings: denied } = revenue;
  const isFromReports = Boolean(reported && toCome);
  const { before, after, change, standard_error: error } = isFromReports ? toCome : revenue;
  const doubt = error ? `± ${number(2 * error)}, from a sample of ${count(solved, "flight")}` : "";
  const share = before ? percent(change / Math.abs(before), 2, SIGNED) : "";
  const detail = [share, `to ${number(after)}`, doubt].filter(Boolean).join(", ");
  const unreported = flights > reported ? `; ${number(flights - reported)} from empty` : "";
  const deniedDoubt = denied?.standard_error ? `, ± ${number(2 * denied.standard_error, 2)}` : "";
  return [
    isFromReports
      ? ["Revenue to come now", number(before), `from the newest reports${unreported}`]
      : ["Expected revenue now", number(before), "of these flights, from empty"],
    ["Change in revenue", signed(change, 0, 1), detail],
    denied && [
      "Change in denied boardings",
      signed(denied.change, 2, -1),
      `expected: from ${number(denied.before, 2)} to ${number(denied.after, 2)}${deniedDoubt}`,
    ],
  ].filter(Boolean);
}

/** `better` is 1 if a rise is an improvement, and -1 if a fall is. */
function signed(change, digits, better) {
  const text = number(change, digits, SIGNED);
  const tone = change * better > 0 ? "better" : "worse";
  return h("span", { class: /[1-9]/.test(text) ? tone : null }, text);
}
