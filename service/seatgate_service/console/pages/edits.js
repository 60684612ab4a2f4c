// The pages that list the edits, show one edit with its flights, and undo an edit.

import { api } from "../api.js";
import { debounce, fill, h } from "../dom.js";
import { authorOf, editLog, KINDS, statusOf, titleOfEdit } from "../edits/log.js";
import { editLink, progressOf, Publisher } from "../edits/publisher.js";
import { flightsTable } from "../edits/results.js";
import { count, moment, number } from "../format.js";
import { select } from "../parts/fields.js";
import { card, pageHead } from "../parts/layout.js";
import { actionButton, notice } from "../parts/notices.js";

const POLL_MILLISECONDS = 1_000;
const KIND_CHOICES = [["", "Any kind"], ...Object.entries(KINDS)];

export function logPage(visit) {
  const place = h("div");
  const input = (name, label) =>
    h("input", {
      type: "search",
      "aria-label": label,
      placeholder: label,
      value: visit.query.get(name),
    });
  const controls = {
    flight_id: input("flight_id", "Flight id"),
    author: input("author", "Author"),
    kind: select(KIND_CHOICES, visit.query.get("kind"), { "aria-label": "Kind" }),
  };

  function show() {
    if (visit.signal.aborted) return;
    const pairs = Object.entries(controls).map(([name, { value }]) => [name, value.trim()]);
    const query = new URLSearchParams(pairs.filter(([, value]) => value));
    history.replaceState(null, "", query.size ? `#/edits?${query}` : "#/edits");
    fill(place, editLog(visit, Object.fromEntries(query)));
  }

  show();
  const bar = h("div", { class: "toolbar", oninput: debounce(show, 250) }, Object.values(controls));
  return [
    pageHead("Edits", { subtitle: "Who changed what, and why. Times are in your own time zone." }),
    h("section", { class: "card flush" }, bar, h("div", { class: "log" }, place)),
  ];
}

export async function editDetailPage(visit, editId) {
  const path = `edits/${encodeURIComponent(editId)}`;
  const read = (cursor) => api("GET", path, { query: { cursor }, signal: visit.signal });
  const edit = await read();
  if (edit.status === "running")
    setTimeout(() => visit.signal.aborted || visit.reload(), POLL_MILLISECONDS);

  const problem = h("div", { class: "stack" });
  const flights = h("div", { class: "stack" });
  function show(shown, cursor) {
    const more = async () => {
      const page = await read(cursor);
      show([...shown, ...page.flights], page.next_cursor);
      while (flights.querySelector(".more:not([hidden])")) flights.querySelector(".more").click();
    };
    const none = h("p", { class: "muted" }, "None of its flights remembers it.");
    fill(
      flights,
      shown.length ? flightsTable(shown) : none,
      cursor && h("div", {}, actionButton("Show more", problem, more)),
    );
  }
  show(edit.flights, edit.next_cursor);

  const finish = () => api("POST", `${path}/finish`).then(visit.reload);
  const related = (id, words) => id && notice("info", h("a", { href: editLink(id) }, words));
  const canUndo = edit.stored > 0 && edit.status !== "running";
  return [
    pageHead(titleOf(edit), {
      back: ["#/edits", "Edits"],
      badge: statusOf(edit),
      subtitle: [authorOf(edit), ` · ${moment(edit.time)} · ${edit.edit_id}`],
      actions: canUndo && h("a", { class: "button", href: editLink(editId, "/undo") }, "Undo"),
    }),
    problem,
    edit.status === "running" && progressOf(edit),
    edit.status === "interrupted" &&
      notice(
        "warning",
        h("p", {}, `It was cut short after ${number(edit.stored)} of ${number(edit.total)}.`),
        ["edit", "season", "undo"].includes(edit.kind)
          ? actionButton("Finish it", problem, finish)
          : h("p", {}, "Send the file again to finish it."),
      ),
    related(edit.undoes, "It undoes an earlier edit."),
    related(
      edit.undone_by,
      edit.partly_undone
        ? "A later edit has undone part of it. Undo shows what was left, and why."
        : "A later edit has undone it.",
    ),
    edit.note && card("Note", null, h("p", { class: "note" }, edit.note)),
    card("What it changed", null, flights),
  ];
}

export async function undoPage(visit, editId) {
  const path = `edits/${encodeURIComponent(editId)}`;
  const edit = await api("GET", path, { query: { limit: 1 }, signal: visit.signal });
  const publisher = new Publisher(visit, { path: `${path}/undo`, verb: "Undo it" });
  publisher.preview();
  const subtitle = "What anyone has set since is left alone. A flight with bookings, or in a network, is never removed.";
  return [
    pageHead("Undo an edit", { back: [editLink(editId), titleOf(edit)], subtitle }),
    publisher.elements,
  ];
}

function titleOf(edit) {
  const { stored, first_flight_ids: [first] } = edit;
  return `${titleOfEdit(edit)}: ${stored === 1 ? first : count(stored, "flight")}`;
}
