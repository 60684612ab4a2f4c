// Closes or reopens one class from a flight's page, and reports whether that has taken effect.

import { periodsBeforeClosure } from "../api.js";
import { h } from "../dom.js";
import { onSale } from "../notation.js";
import { confirmAction } from "../parts/dialogs.js";
import { readFields, showFaults, TextField } from "../parts/fields.js";
import { actionButton, notice, toast } from "../parts/notices.js";
import { conditionalWrite } from "../parts/writes.js";

/** A failure is shown in `problem`. */
export function closeOrReopenButton(visit, record, { name, on_sale: periods }, problem) {
  const [verb, work] = periods === false ? ["Reopen", reopen] : ["Close", close];
  const attributes = { class: "quiet", "aria-label": `${verb} class ${name}` };
  const send = conditionalWrite(record, "POST", "/recompute");
  const store = (wanted) => setOnSale(visit, send, name, wanted);
  return actionButton(verb, problem, () => work(record, name, store), attributes);
}

async function close(record, name, store) {
  const caution =
    "This flight's last solve failed. The class keeps selling until a solve succeeds, so first correct the flight, or roll it back in History.";
  const explanation = [
    h("p", {}, "Every request for it is refused until you reopen it."),
    record.status === "failed" && notice("warning", h("p", {}, caution)),
  ];
  if (await confirmAction(`Close class ${name}?`, explanation, "Close the class")) await store(false);
}

/** Reopens a class in the periods that it had, so that an advance purchase rule is kept. */
async function reopen({ flight_id: flightId }, name, store) {
  const periods = (await periodsBeforeClosure(flightId, name)) ?? (await askForPeriods(name));
  if (periods !== undefined) await store(periods);
}

/** Returns undefined if the user cancels. */
async function askForPeriods(name) {
  const hint = "Write always, or days to departure: 330 to 21 is a 21-day advance purchase.";
  const fields = { periods: new TextField("On sale", onSale, { hint }) };
  const explanation = [
    h("p", {}, "This flight has no record of when the class was on sale before it was closed."),
    fields.periods.element,
  ];
  while (await confirmAction(`Reopen class ${name}?`, explanation, "Reopen the class")) {
    const faults = [];
    const { periods } = readFields(fields, faults);
    if (periods) return periods;
    showFaults(fields, [...faults, { field: "periods", message: hint }]);
  }
}

/** Stores the change, and waits for its solve, since it has no effect before that. */
async function setOnSale(visit, send, name, wanted) {
  const body = { fare_classes: { [name]: { on_sale: wanted === true ? null : wanted } } };
  const { status, flight } = await send({ body, query: { wait: true } }).catch((error) => {
    if (error.code !== "solve-failed") throw error;
    return { status: "failed" };
  });
  const state = wanted ? "reopened" : "closed";
  // After a retry, the stored periods are those of the first attempt.
  const periods = flight?.fare_classes.find((each) => each.name === name)?.on_sale ?? wanted;
  const days = periods === true ? "on every day" : periods && `${onSale.write(periods)} days out`;
  const messages = {
    ready: `Class ${name} is ${state}.${days ? ` It is on sale ${days}.` : ""}`,
    solving: `Class ${name} is not ${state} yet. The change is stored, and awaits its solve.`,
    failed: `Class ${name} is not ${state}. The change is stored, but its solve failed.`,
  };
  toast(messages[status]);
  if (!visit.signal.aborted) visit.reload();
}
