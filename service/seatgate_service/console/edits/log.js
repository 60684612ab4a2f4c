// Shows the edit log as a table that loads one page of entries at a time.

import { api } from "../api.js";
import { fill, h } from "../dom.js";
import { count, moment } from "../format.js";
import { fieldInWords, titleOfChanges } from "../parts/changes.js";
import { table } from "../parts/layout.js";
import { actionButton, load } from "../parts/notices.js";
import { editLink } from "./publisher.js";
import { changesOf } from "./results.js";

const PAGE_SIZE = 50;
const FIELDS_SHOWN = 3;
export const KINDS = {
  put: "Published",
  recompute: "Changed or recomputed",
  rollback: "Rolled back",
  delete: "Deleted",
  import: "Import",
  update: "Update",
  edit: "Change",
  season: "Season",
  undo: "Undo",
};
const STATUSES = { running: "Running", interrupted: "Cut short", stopped: "Stopped" };

export function kindOf(kind) {
  return KINDS[kind] ?? kind;
}

/** Names an edit. A patch of one flight is named by what it changed. */
export function titleOfEdit({ kind, fields, flight, flights }) {
  if (kind !== "recompute") return kindOf(kind);
  const changes = (flight ?? flights?.[0])?.changes;
  if (!fields.length) return "Recomputed";
  return changes?.length ? titleOfChanges(changes) : "Changed";
}

export function authorOf({ author }) {
  return author ?? h("span", { class: "muted" }, "Unnamed");
}

export function statusOf({ status, undone_by: undoneBy, partly_undone: isPartial }) {
  if (isPartial) return h("span", { class: "badge caution" }, "Partly undone");
  if (undoneBy) return h("span", { class: "badge past" }, "Undone");
  const tone = status === "running" ? "solving" : "caution";
  return status in STATUSES && h("span", { class: `badge ${tone}` }, STATUSES[status]);
}

const COLUMNS = [
  {
    heading: "Edit",
    cell: (edit) => [
      h("a", { href: editLink(edit.edit_id) }, titleOfEdit(edit)),
      statusOf(edit),
      h("p", { class: "hint" }, moment(edit.time)),
    ],
  },
  { heading: "Author", cell: authorOf },
  { heading: "What", cell: (edit) => (edit.flight ? changesOf(edit.flight) : extentOf(edit)) },
  { heading: "Note", cell: ({ note }) => note && h("p", { class: "note" }, note) },
];

/** The edits that match `filters`, which are those of `GET /edits`. */
export function editLog(visit, filters) {
  const place = h("div");
  async function read(before, cursor) {
    const query = { ...filters, cursor, limit: PAGE_SIZE };
    const page = await api("GET", "edits", { query, signal: visit.signal }).catch((error) => {
      // No edit can match a malformed id or name.
      if (!["flight_id", "author"].includes(error.errors?.[0]?.field)) throw error;
      return { edits: [] };
    });
    const problem = h("div");
    const more = async () => {
      fill(place, await read([...before, ...page.edits], page.next_cursor));
      while (place.querySelector(".more:not([hidden])")) place.querySelector(".more").click();
    };
    if (!before.length && !page.edits.length)
      return h("p", { class: "empty muted" }, emptyMessage(filters));
    return [
      h("div", { class: "edited" }, table("Edits", COLUMNS, [...before, ...page.edits])),
      page.next_cursor && h("p", {}, actionButton("Show earlier edits", problem, more)),
      problem,
    ];
  }
  load(place, "Reading the log", () => read([]));
  return place;
}

function emptyMessage({ flight_id: flightId, author, kind, field, fields }) {
  if (field || fields) return "The log has no edit that changed this.";
  if (flightId || author) return "No edit matches. An id or a name must be given in full.";
  return kind ? "No edit matches." : "No edits yet. Each change is listed here, and can be undone.";
}

function extentOf({ stored, created, removed, first_flight_ids: [first], fields }) {
  const changed = fields.slice(0, FIELDS_SHOWN).map(fieldInWords).join("; ");
  const parts = [
    created > 0 && `${count(created, "flight")} added`,
    removed > 0 && `${count(removed, "flight")} removed`,
    stored > created + removed && changed + (fields.length > FIELDS_SHOWN ? "; and more" : ""),
  ];
  return [
    stored > 1 ? `${first} and ${count(stored - 1, "other")}` : first,
    h("p", { class: "hint" }, parts.filter(Boolean).join(". ")),
  ];
}
