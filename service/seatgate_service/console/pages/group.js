// The form that prices a group, and tells whether a fare on offer covers that price.

import { api } from "../api.js";
import { debounce, fill, h } from "../dom.js";
import { brief, count, inWords, number } from "../format.js";
import { NotationError, number as decimal } from "../notation.js";
import {
  elementsOf,
  numberField,
  onEnter,
  readFields,
  showFaults,
  TextField,
} from "../parts/fields.js";
import { card } from "../parts/layout.js";
import { failure, notice } from "../parts/notices.js";

const percentage = {
  write: String,
  read(typed) {
    const value = decimal.read(typed.replace(/\s*%\s*$/, ""));
    if (!(value >= 1 && value <= 100)) throw new NotationError("Give a percentage from 1 to 100");
    return value / 100;
  },
};

/** `daysOptions` sets up the input for the days to departure, as in the form for one request. */
export function groupCard(visit, record, daysOptions) {
  const fields = {
    seats: numberField("Group size"),
    fare: numberField("Fare offered", { placeholder: "Optional", hint: "Per seat booked." }),
    travel_share: new TextField("Share who will travel", percentage, {
      placeholder: "The flight's own",
      hint: "In percent.",
    }),
    reservations: numberField("Seats already held", { value: record.current?.reservations ?? 0 }),
    days_to_departure: numberField("Days left", daysOptions),
  };
  const verdict = h("div", { role: "status", class: "stack tight" });
  let asked = 0;

  async function ask() {
    const turn = ++asked;
    const faults = [];
    const request = { flight_id: record.flight_id, ...readFields(fields, faults) };
    let content = null;
    try {
      const options = { body: request, signal: visit.signal };
      if (!faults.length && "seats" in request)
        content = verdictOf(request, await api("POST", "decide/group", options));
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
  }

  const form = h(
    "div",
    { class: "fields five", oninput: debounce(ask, 150), onkeydown: onEnter(ask) },
    elementsOf(fields),
  );
  const note = "Finds the fare at which a group pays for the sales it displaces. Nothing is booked.";
  return card("Price a group", note, form, verdict);
}

function verdictOf({ seats, fare }, { accept, bid_price: bidPrice, stale }) {
  const box = (tone, title, reason) => [
    h("div", { class: `verdict ${tone}` }, h("strong", {}, title), h("p", {}, reason)),
    stale && notice("warning", "This answer may not be that of the newest version."),
  ];
  if (bidPrice === null) {
    const reason = `${count(seats, "more seat")} would pass the most reservations that this flight may hold.`;
    return box("refuse", "The group does not fit", reason);
  }
  // The price is rounded up, so that a fare which is quoted from it is accepted.
  const price = number(Math.ceil(100 * bidPrice - 1e-5) / 100, 2);
  const displaced = `The group displaces an expected revenue of ${number(seats * bidPrice)}.`;
  if (accept === null) return box("", `${price} a seat`, `This is the break-even fare. ${displaced}`);
  const reason = `The fare of ${brief(fare, 15)} ${accept ? "covers" : "is below"} the break-even fare of ${price}. ${displaced}`;
  return accept ? box("sell", "Accept the group", reason) : box("refuse", "Refuse the group", reason);
}
