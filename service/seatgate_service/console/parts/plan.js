// Shows what an import would do to each flight, with a checkbox for each that it can store.

import { h } from "../dom.js";
import { inWords } from "../format.js";
import { changeList, fieldInWords } from "./changes.js";
import { card, flightLink, table } from "./layout.js";

/** Each outcome has a label and a tone. Those that most need attention come first. */
const OUTCOMES = {
  invalid: ["Invalid", "failed"],
  conflict: ["Conflict", "failed"],
  skip: ["Left out", "caution"],
  update: ["Update", "solving"],
  create: ["Create", "ready"],
  unchanged: ["Unchanged", "caution"],
};
const ORDER = Object.keys(OUTCOMES);

/** Returns the flights selected by default. Conflicts are not, as they would revert an edit. */
export function selectedByDefault(planned) {
  return new Set(planned.filter((each) => ["create", "update"].includes(each.outcome)));
}

/** It keeps the set `ticked` up to date, and calls `onTick` after each change. */
export function planCard(planned, ticked, onTick) {
  const urgency = (each) => ORDER.indexOf(each.outcome) + (each.flight && !each.warnings.length && !each.conflicts.length ? 9 : 0);
  const rows = planned
    .filter((each) => each.outcome !== "unchanged" || each.warnings.length)
    .sort((a, b) => urgency(a) - urgency(b));
  if (!rows.length) return null;
  const safe = selectedByDefault(planned);
  const boxes = new Map();
  const all = tickBox("Import all that have no conflict", (on) => set(on ? safe : [...ticked], on));

  function set(flights, on) {
    for (const each of flights) ticked[on ? "add" : "delete"](each);
    for (const [each, box] of boxes) box.checked = ticked.has(each);
    all.checked = safe.size > 0 && [...safe].every((each) => ticked.has(each));
    all.indeterminate = !all.checked && ticked.size > 0;
    onTick();
  }

  function tickFor(each) {
    const box = tickBox(`Import ${each.flight_id}`, (on) => set([each], on));
    box.checked = ticked.has(each);
    boxes.set(each, box);
    return box;
  }

  const columns = [
    { heading: all, cell: (each) => each.flight && tickFor(each) },
    { heading: "Flight", cell: flightName },
    { heading: "Action", cell: badge },
    { heading: "Changes", cell: details },
  ];
  const list = h("div", { class: "plan" }, table("What would change", columns, rows));
  set([], true);
  return card("What would change", "Untick a flight to leave it as it is.", list);
}

function tickBox(label, onTick) {
  const onchange = (event) => onTick(event.target.checked);
  return h("input", { type: "checkbox", "aria-label": label, onchange });
}

function flightName({ flight_id: id, version }) {
  const link = { href: flightLink(id), target: "_blank", rel: "opener" };
  return version === null ? h("b", {}, id) : h("a", link, id);
}

function badge({ outcome }) {
  const [label, tone] = OUTCOMES[outcome];
  return h("span", { class: `badge ${tone}` }, label);
}

function details({ changes, conflicts, errors, warnings }) {
  const reverted = changes.filter((change) => conflicts.includes(change.field));
  return [
    changeList(changes.filter((change) => !reverted.includes(change))),
    reverted.length > 0 && [
      h("p", { class: "error" }, "This would revert work done since the export:"),
      changeList(reverted),
    ],
    errors.map(({ field, message }) =>
      h("p", { class: "error" }, field && `${fieldInWords(field)}: `, inWords(message)),
    ),
    warnings.map((warning) => h("p", { class: "caution-text" }, `Warning: ${inWords(warning)}`)),
  ];
}
