// The page for one flight, which shows its heading and status above one of three tabs.

import { api, flightPath } from "../api.js";
import { h } from "../dom.js";
import { brief, count, departure, inWords } from "../format.js";
import { networkLink, connectionsNotice } from "../parts/connecting.js";
import { confirmAction } from "../parts/dialogs.js";
import { flightLink, pageHead, scheduleLink, statusBadge } from "../parts/layout.js";
import { actionButton, notice, toast, waiting, warnings } from "../parts/notices.js";
import { hasDeparted } from "../parts/booking-status.js";
import { findResult, resultPanel } from "../parts/result.js";
import { conditionalWrite } from "../parts/writes.js";
import { deselect } from "../schedule/selection.js";
import { compareTab } from "./compare.js";
import { versionsTab } from "./versions.js";
import { policyTab } from "./policy.js";

const POLL_MILLISECONDS = 500;
const PATIENT_POLLS = 4;
const CLOCK_CHECK_MILLISECONDS = 10_000;
const TABS = {
  "": { label: "Policy", render: policyTab },
  compare: { label: "Compare with EMSR", render: compareTab },
  history: { label: "History", render: versionsTab },
};

export async function flightPage(visit, flightId, tab = "") {
  const read = () => api("GET", flightPath(flightId), { signal: visit.signal });
  let record = await read();
  // Most solves take milliseconds, so a short wait avoids drawing the page twice.
  for (let poll = 0; poll < PATIENT_POLLS && record.status === "solving"; poll++) {
    await pause(POLL_MILLISECONDS / PATIENT_POLLS);
    record = await read();
  }
  if (record.status === "solving") reloadOnceSolved(visit, read);
  if (!tab) reloadAtMidnight(visit);
  const result = !tab && record.departure && (await findResult(flightId, visit.signal));

  const { flight, network_id: networkId } = record;
  const level = record.current?.demand_level;
  const problem = h("div", { class: "stack" });
  const sendDelete = conditionalWrite(record, "DELETE");
  const head = pageHead(flightId, {
    back: [scheduleLink(), "Schedule"],
    badge: [
      statusBadge(record.status),
      hasDeparted(record) && h("span", { class: "badge past" }, "Departed"),
    ],
    subtitle: [
      flight.departure && `${departure(flight.departure)} · `,
      `${count(flight.capacity, "seat")} · `,
      `${count(flight.fare_classes.length, "class", "classes")} · `,
      `on sale for ${count(flight.horizon_days, "day")}`,
      (flight.demand_factor ?? 1) !== 1 && ` · demand factor ${brief(flight.demand_factor)}`,
      level != null && ` · estimated demand level ${brief(level, 3)}`,
      networkId && [" · a leg of ", h("a", { href: networkLink(networkId) }, networkId)],
    ],
    actions: [
      actionButton("Delete", problem, () => remove(record, sendDelete), { class: "quiet" }),
      h("a", { class: "button", href: flightLink(flightId, "/copy") }, "Copy"),
      h("a", { class: "button", href: flightLink(flightId, "/repeat") }, "Repeat"),
      h("a", { class: "button primary", href: flightLink(flightId, "/edit") }, "Edit"),
    ],
  });
  const links = Object.entries(TABS).map(([name, { label }]) =>
    h(
      "a",
      { href: flightLink(flightId, name && `/${name}`), "aria-current": name === tab && "page" },
      label,
    ),
  );
  return [
    head,
    h("nav", { class: "tabs", "aria-label": "Flight" }, links),
    problem,
    statusNotices(visit, record, problem),
    warnings(record.warnings),
    !tab && (result || hasDeparted(record)) && resultPanel(result),
    result && h("h2", { class: "section" }, "Before departure"),
    tab === "compare" && connectionsNotice(record, { isSimulation: true }),
    TABS[tab].render(visit, record),
  ];
}

function statusNotices(visit, record, problem) {
  const meanwhile = record.table_version
    ? "The version before it goes on deciding."
    : "Until it is solved, requests get no decision.";
  if (record.status === "solving")
    return notice("info", waiting("Solving the newest version"), h("p", {}, meanwhile));
  if (record.status === "ready") return null;
  const solveAgain = () =>
    api("POST", flightPath(record.flight_id, "/recompute")).then(visit.reload);
  return notice(
    "bad",
    h(
      "p",
      {},
      h("b", {}, "The newest version could not be solved. "),
      `${inWords(record.reason)} ${meanwhile}`,
    ),
    h(
      "div",
      { class: "actions" },
      h("a", { class: "button", href: flightLink(record.flight_id, "/history") }, "See what changed"),
      actionButton("Solve again", problem, solveAgain),
    ),
  );
}

/** The policy tab shows today's limits, which a tab left open overnight must not keep. */
function reloadAtMidnight(visit) {
  const today = () => new Date().toDateString();
  const opened = today();
  // One long timeout would not count the time for which the computer sleeps.
  const timer = setInterval(() => today() !== opened && visit.reload(), CLOCK_CHECK_MILLISECONDS);
  visit.signal.addEventListener("abort", () => clearInterval(timer));
}

async function reloadOnceSolved(visit, read) {
  while (!visit.signal.aborted) {
    await pause(POLL_MILLISECONDS);
    const record = await read().catch((error) => (error.code === "unknown-flight" ? {} : null));
    if (record && record.status !== "solving" && !visit.signal.aborted) return visit.reload();
  }
}

async function remove({ flight_id: flightId, network_id: networkId }, sendDelete) {
  const dropped = networkId ? ` The itineraries of ${networkId} that use it are left out.` : "";
  const consequence = `Its versions and bookings go with it, and requests for it will get no decision.${dropped}`;
  if (!(await confirmAction(`Delete ${flightId}?`, consequence, "Delete"))) return;
  await sendDelete().catch((error) => {
    if (error.code !== "unknown-flight") throw error; // Otherwise it is already deleted.
  });
  deselect(flightId);
  toast(`${flightId} is deleted.`);
  location.hash = scheduleLink();
}

function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
