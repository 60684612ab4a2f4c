// "Would you sell this?": one request to /decide, the reason for its answer, and its curl.

import { api, currentKey, flightPath } from "../api.js";
import { debounce, fill, h } from "../dom.js";
import { brief, count, inWords, number } from "../format.js";
import {
  ChoiceField,
  elementsOf,
  foldedFields,
  numberField,
  onEnter,
  readFields,
  showFaults,
} from "../parts/fields.js";
import { card } from "../parts/layout.js";
import { failure, notice, toast } from "../parts/notices.js";

export function decisionCard(visit, record) {
  const { flight } = record;
  const classes = flight.fare_classes.toSorted((a, b) => b.fare - a.fare);
  const isToCome = Date.parse(flight.departure) > Date.now();
  const main = {
    fare_class: new ChoiceField(
      "Fare class",
      classes.map(({ name, fare }) => [name, `${name} · ${brief(fare, 15)}`]),
      { value: classes.at(-1).name },
    ),
    seats: numberField("Party size", { value: 1 }),
    reservations: numberField("Seats held", { value: Math.floor(flight.capacity / 2) }),
    days_to_departure: numberField(
      "Days to departure",
      isToCome ? { placeholder: "Now" } : { value: Math.min(30, flight.horizon_days) },
    ),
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
  let asked = 0;

  async function ask() {
    const turn = ++asked;
    const faults = [];
    const request = { flight_id: record.flight_id, ...readFields(fields, faults) };
    if (request.seats === 1) delete request.seats;
    let content = null;
    try {
      if (!faults.length) content = await decide(request, record, visit.signal);
    } catch (error) {
      faults.push(...(error.errors ?? []));
      if (!faults.length) content = failure(error, ask);
    }
    if (turn !== asked) return;
    const { unplaced } = showFaults(fields, faults);
    fill(
      verdict,
      content,
      unplaced.map((fault) => notice("bad", inWords(fault.message))),
    );
    fill(command, !faults.length && curlBlock(request));
  }

  const form = h(
    "div",
    { class: "stack", oninput: debounce(ask, 150), onkeydown: onEnter(ask) },
    h("div", { class: "fields" }, elementsOf(main)),
    foldedFields("Another fare or refund", terms),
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
  return element;
}

async function decide(request, record, signal) {
  const answer = await api("POST", "decide", { body: request, signal });
  // The reason quotes a fare, which must be that of the version that answered.
  const path = flightPath(record.flight_id, `/versions/${answer.version}`);
  const flight =
    answer.version === record.version ? record.flight : await api("GET", path, { signal });
  const fare =
    request.fare ?? flight.fare_classes.find((each) => each.name === request.fare_class).fare;
  return [
    h(
      "div",
      { class: `verdict ${answer.accept ? "sell" : "refuse"}` },
      h("strong", {}, answer.accept ? "Sell" : "Refuse"),
      h("p", {}, reason(request, answer, fare)),
    ),
    answer.stale && notice("warning", "This answer may not be that of the newest version."),
  ];
}

function reason({ seats = 1 }, { accept, bid_price: bidPrice, booking_limit: limit }, fare) {
  if (bidPrice === null)
    return `${count(seats, "more seat")} would pass the most reservations that this flight may hold.`;
  // Enough digits that a fare just short of the bid price does not look equal to it.
  const price = !accept && bidPrice - fare < 0.01 ? brief(bidPrice, 12) : number(bidPrice, 2);
  const comparison = `The fare of ${brief(fare, 15)} ${accept ? "covers" : "is below"} the bid price of ${price}, at which ${seats === 1 ? "this seat" : "each seat"} breaks even.`;
  if (limit === 0) return `${comparison} It is refused even on an empty flight.`;
  return `${comparison} This request is ${accept ? "sold until" : "refused once"} ${count(limit, "seat is", "seats are")} held.`;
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

/** As one word of a POSIX shell. */
function quoted(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
