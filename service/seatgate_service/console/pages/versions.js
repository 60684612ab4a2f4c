// The tab that lists a flight's versions, rolls back to one, and shows who changed each field.

import { api, flightPath } from "../api.js";
import { FIELDS } from "../constants.js";
import { fill, h } from "../dom.js";
import { editLog } from "../edits/log.js";
import { editLink } from "../edits/publisher.js";
import { moment } from "../format.js";
import { changeList, fieldInWords } from "../parts/changes.js";
import { confirmAction } from "../parts/dialogs.js";
import { ChoiceField } from "../parts/fields.js";
import { card } from "../parts/layout.js";
import { actionButton, load, toast } from "../parts/notices.js";

const ACTIONS = { put: "Published", recompute: "Recomputed", rollback: "Rolled back" };

export function versionsTab(visit, record) {
  const flightId = record.flight_id;
  const place = h("div");

  async function rollBack({ version, written_at: writtenAt }, newest) {
    const flight = await api("GET", flightPath(flightId, `/versions/${version}`));
    const plan = await api("POST", "schedules/plan", {
      body: [{ flight_id: flightId, ...flight }],
    });
    const { changes } = plan.flights[0];
    const explanation = [
      h("p", {}, `The version of ${moment(writtenAt)} will be published again, as a new one.`),
      changes.length ? changeList(changes) : h("p", {}, "It is the same as the newest."),
    ];
    if (!(await confirmAction("Roll back?", explanation, "Roll back"))) return;
    await api("POST", flightPath(flightId, "/rollback"), {
      body: { version },
      headers: { "If-Match": `"${newest.version}"` },
    });
    toast(`${flightId} is rolled back.`);
    if (!visit.signal.aborted) visit.reload();
  }

  function item(entry, index, versions) {
    const [newest] = versions;
    // A network gives its legs newer versions of the same document, which are not listed.
    const live = versions.find(({ version }) => version <= record.table_version);
    const problem = h("div");
    return h(
      "li",
      {},
      h(
        "div",
        {},
        h(
          "h3",
          {},
          ACTIONS[entry.action] ?? entry.action,
          entry === live && h("span", { class: "badge ready" }, "Live"),
        ),
        h("p", { class: "hint" }, moment(entry.written_at), h("br"), `Version ${entry.version}`),
        entry.edit_id &&
          h("a", { href: editLink(entry.edit_id) }, entry.author ? `By ${entry.author}` : "Its edit"),
      ),
      h(
        "div",
        { class: "stack tight" },
        changesOf(entry),
        entry.note && h("p", { class: "note muted" }, entry.note),
        problem,
      ),
      index > 0 && actionButton("Roll back to this", problem, () => rollBack(entry, newest)),
    );
  }

  load(place, "Loading the history", async () => {
    const { versions } = await api("GET", flightPath(flightId, "/versions"), {
      signal: visit.signal,
    });
    return card(
      "Versions",
      "Newest first. Times are in your own time zone.",
      h("ol", { class: "versions" }, versions.map(item)),
    );
  });
  return [fieldLogCard(visit, record), place];
}

/** Searches the edit log, which keeps a manual edit long after its version has been evicted. */
function fieldLogCard(visit, { flight_id: flightId, flight }) {
  const within = (part) => {
    const suffixes = [...offered(FIELDS[part]).map(({ name }) => `.${name}`), ""];
    return (flight[part] ?? []).flatMap(({ name }) => suffixes.map((end) => `${part}.${name}${end}`));
  };
  const offered = (table) => Object.values(table).filter((spec) => spec.in_log_filter);
  const paths = [
    ...within("fare_classes"),
    ...within("families"),
    ...offered(FIELDS.flight)
      .toSorted((one, other) => one.section.localeCompare(other.section))
      .map(({ name }) => name),
  ];
  const choices = [["", "Choose one"], ...paths.map((path) => [path, fieldInWords(path)])];
  const field = new ChoiceField("Field", choices);
  const found = h("div");
  field.control.onchange = () =>
    fill(found, field.read() ? editLog(visit, { flight_id: flightId, field: field.read() }) : null);
  return card("Who changed it?", null, h("div", { class: "fields" }, field.element), found);
}

function changesOf({ changes }) {
  if (changes?.length) return changeList(changes);
  return h("p", { class: "muted" }, changes ? "No value changed." : "The oldest version kept.");
}
