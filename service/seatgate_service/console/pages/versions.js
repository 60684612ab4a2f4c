// The tab that lists a flight's versions, rolls back to one, and shows who changed each field.

import { api, flightPath, newEditId, sendEdit } from "../api.js";
import { FIELDS } from "../constants.js";
import { fill, h } from "../dom.js";
import { editLog } from "../edits/log.js";
import { editLink } from "../edits/publisher.js";
import { moment } from "../format.js";
import { changeList, fieldInWords, titleOfChanges } from "../parts/changes.js";
import { confirmAction } from "../parts/dialogs.js";
import { ChoiceField } from "../parts/fields.js";
import { card } from "../parts/layout.js";
import { actionButton, load, notice, toast } from "../parts/notices.js";
import { lastAuthor } from "../parts/writes.js";

const ACTIONS = { put: "Published", recompute: "Recomputed", rollback: "Rolled back" };

export function versionsTab(visit, record) {
  const flightId = record.flight_id;
  const place = h("div");

  async function rollBack({ version, written_at: writtenAt }, newest, editId, problem) {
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
    const options = { body: { version }, headers: { "If-Match": `"${newest.version}"` } };
    try {
      await sendEdit("POST", flightPath(flightId, "/rollback"), editId, options);
    } catch (error) {
      if (error.code !== "version-conflict") throw error;
      const text = `${await lastAuthor(flightId)} has changed this flight, so nothing was rolled back.`;
      const reload = h("button", { type: "button", onclick: visit.reload }, "Show the new history");
      return fill(problem, notice("bad", h("p", {}, text), reload));
    }
    toast(`${flightId} is rolled back.`);
    if (!visit.signal.aborted) visit.reload();
  }

  function item(entry, index, versions) {
    const [newest] = versions;
    // A network gives its legs newer versions of the same document, which are not listed.
    const live = versions.find(({ version }) => version <= record.table_version);
    const problem = h("div");
    const editId = newEditId();
    const author = entry.author && `By ${entry.author}`;
    return h(
      "li",
      {},
      h(
        "div",
        {},
        h(
          "h3",
          {},
          titleOf(entry),
          entry === live && h("span", { class: "badge ready" }, "Live"),
        ),
        h("p", { class: "hint" }, moment(entry.written_at), h("br"), `Version ${entry.version}`),
        entry.edit_id ? h("a", { href: editLink(entry.edit_id) }, author ?? "Its edit") : author,
      ),
      h(
        "div",
        { class: "stack tight" },
        changesOf(entry),
        entry.note && h("p", { class: "note muted" }, entry.note),
        problem,
      ),
      index > 0 &&
        actionButton("Roll back to this", problem, () => rollBack(entry, newest, editId, problem)),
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
  const offered = (table) => Object.values(table).filter((spec) => spec.name !== "name");
  const paths = [
    ...within("fare_classes"),
    ...within("families"),
    ...offered(FIELDS.flight)
      .toSorted((one, other) => one.section.localeCompare(other.section))
      .map(({ name }) => name),
  ];
  const choices = [["", "Choose one"], ...paths.map((path) => [path, fieldInWords(path)])];
  const inputs = [new ChoiceField("Field", choices)];
  const found = h("div");
  function search() {
    const fields = inputs.map((input) => input.read()).filter(Boolean);
    if (fields.length === inputs.length) {
      inputs.push(new ChoiceField("Or this field", choices));
      row.append(inputs.at(-1).element);
    }
    fill(found, fields.length > 0 && editLog(visit, { flight_id: flightId, fields }));
  }
  const row = h("div", { class: "fields", onchange: search }, inputs[0].element);
  return card("Who changed it?", null, row, found);
}

function titleOf({ action, changes }) {
  if (action !== "recompute") return ACTIONS[action] ?? action;
  if (!changes) return "Changed or recomputed";
  return changes.length ? titleOfChanges(changes) : ACTIONS[action];
}

function changesOf({ changes }) {
  if (changes?.length) return changeList(changes);
  return h("p", { class: "muted" }, changes ? "No value changed." : "The oldest version kept.");
}
