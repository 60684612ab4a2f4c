// The form that tries a booking request, and shows the decision, its bid prices and a curl command.

import { api, currentKey } from "../api.js";
import { debounce, fill, h } from "../dom.js";
import { brief, count, inWords, number } from "../format.js";
import { chartCard } from "../parts/charts.js";
import {
  ChoiceField,
  elementsOf,
  collapsibleFields,
  numberField,
  onEnter,
  readFields,
  showFaults,
} from "../parts/fields.js";
import { card } from "../parts/layout.js";
import { failure, notice, toast } from "../parts/notices.js";
import { groupCard } from "./group.js";

/** Returns the request's form, the chart of its bid prices, and the form that prices a group. */
export function decisionCards(visit, record) {
  const { flight, current } = record;
  const classes = flight.fare_classes.toSorted((a, b) => b.fare - a.fare);
  const isLowestOpen = ({ name }) => name === current?.lowest_open_class;
  const isToCome = Date.parse(flight.departure) > Date.now();
  const days = current?.days_to_departure ?? Math.min(30, flight.horizon_days);
  const daysOptions = isToCome ? { placeholder: "Now" } : { value: Number(days.toFixed(2)) };
  const main = {
    fare_class: new ChoiceField(
      "Fare class",
      classes.map(({ name, fare }) => [name, `${name} · ${brief(fare, 15)}`]),
      { value: (classes.find(isLowestOpen) ?? classes.at(-1)).name },
    ),
    seats: numberField("Party size", { value: 1 }),
    reservations: numberField("Seats held", { value: current?.reservations ?? 0 }),
    days_to_departure: numberField("Days to departure", daysOptions),
  };
  const ownTerms = { placeholder: "The class's" };
  const terms = {
    fare: numberField("Fare", ownTerms),
    refund: numberField("Refund", ownTerms),
    no_show_refund: numberField("No-show refund", ownTerms),
  };
  const fields = { ...main, ...terms };
  const verdict = h("div", { role: "status", class: "stack tight" });
  const command = h("div");
  const chart = h("div");
  let asked = 0;

  async function ask() {
    const turn = ++asked;
    const faults = [];
    const request = { flight_id: record.flight_id, ...readFields(fields, faults) };
    if (request.seats === 1) delete request.seats;
    let [content, answer] = [null, null];
    try {
      const options = { body: request, signal: visit.signal };
      if (!faults.length) answer = await api("POST", "explain", options);
    } catch (error) {
      faults.push(...(error.errors ?? []));
      if (!faults.length) content = failure(error, ask);
    }
    if (turn !== asked) return;
    const { unplaced } = showFaults(fields, faults);
    fill(
      verdict,
      answer ? verdictOf(request, answer) : content,
      unplaced.map((fault) => notice("bad", inWords(fault.message))),
    );
    fill(command, !faults.length && curlBlock(request));
    fill(chart, answer && chartOf(request, answer));
  }

  const form = h(
    "div",
    { class: "stack", oninput: debounce(ask, 150), onkeydown: onEnter(ask) },
    h("div", { class: "fields" }, elementsOf(main)),
    collapsibleFields("Another fare or refund", terms),
  );
  ask();
  const element = card(
    "Would you sell this?",
    "Asks the live policy. Nothing is booked.",
    form,
    verdict,
    command,
  );
  element.classList.add("decision");
  const request = h("div", { class: "with-aside" }, chart, element);
  return h("div", { class: "stack" }, request, groupCard(visit, record, daysOptions));
}

function chartOf({ fare_class: name, days_to_departure: asked }, answer) {
  const when = `${count(Number(answer.days_to_departure.toFixed(1)), "day")} to departure`;
  const title = "Bid prices";
  const subject = `Class ${name}, ${asked === undefined ? `today, with ${when}` : `with ${when}`}.`;
  if (answer.buy_down_cost === null)
    return card(title, subject, h("p", { class: "empty muted" }, "No fare would open this class."));
  const note = `${subject} It sells wherever the line is at or below its fare.`;
  return chartCard({ title, note, figure: answer.figure }, { height: 440 });
}

function verdictOf(request, answer) {
  return [
    h(
      "div",
      { class: `verdict ${answer.accept ? "sell" : "refuse"}` },
      h("strong", {}, answer.accept ? "Sell" : "Refuse"),
      h("p", {}, reasonOf(request, answer)),
    ),
    answer.stale && notice("warning", "This answer may not be that of the newest version."),
  ];
}

function reasonOf({ seats = 1 }, answer) {
  const { accept, fare, reason, bid_price: bidPrice, booking_limit: limit } = answer;
  if (reason === "off_sale") return "The class is off sale on this day.";
  if (answer.buy_down_cost === null)
    return "Buy-down: opening it would bring nobody new, and only lower what shoppers pay.";
  if (bidPrice === null)
    return `${count(seats, "more seat")} would pass the most reservations that this flight may hold.`;
  // Enough digits that a fare just short of the bid price does not look equal to it.
  const price = !accept && bidPrice - fare < 0.01 ? brief(bidPrice, 12) : number(bidPrice, 2);
  const part = number(answer.buy_down_cost, 2);
  return [
    `The fare of ${brief(fare, 15)} ${accept ? "covers" : "is below"} the bid price of ${price}, at which ${seats === 1 ? "this seat" : "each seat"} breaks even.`,
    answer.buy_down_cost > 0 &&
      `Of that, ${part} is buy-down: what it gives away to those who would have paid more.`,
    reason === "buy_down" && "The seats alone would let it sell.",
    limit === 0
      ? "It is refused even on an empty flight."
      : `This request is ${accept ? "sold until" : "refused once"} ${count(limit, "seat is", "seats are")} held.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function curlBlock(request) {
  const members = Object.entries(request).map(
    ([name, value]) => `"${name}": ${JSON.stringify(value)}`,
  );
  const lines = [
    `curl ${quoted(new URL("decide", location.href).href)}`,
    currentKey() && '-H "Authorization: Bearer $SEATGATE_KEY"',
    "-H 'Content-Type: application/json'",
    `-d ${quoted(`{${members.join(",\n       ")}}`)}`,
  ];
  const code = h("code", {}, lines.filter(Boolean).join(" \\\n  "));
  const copy = async () => {
    getSelection().selectAllChildren(code);
    // A page served over plain HTTP has no clipboard: the command is then left selected.
    await navigator.clipboard?.writeText(code.textContent).then(
      () => toast("The command is copied."),
      () => {},
    );
  };
  return h(
    "div",
    { class: "command" },
    h("pre", {}, code),
    h("button", { type: "button", "aria-label": "Copy the command", onclick: copy }, "Copy"),
  );
}

/** Quotes text as one argument for a POSIX shell. */
function quoted(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
