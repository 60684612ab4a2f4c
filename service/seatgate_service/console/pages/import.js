// The page that imports a schedule: it reads the file, shows a dry run, and stores it as one edit.

import { api, download, newEditId } from "../api.js";
import { fill, h } from "../dom.js";
import { editLink } from "../edits/publisher.js";
import { count, number } from "../format.js";
import { text } from "../notation.js";
import { ChoiceField, TextField } from "../parts/fields.js";
import { batches, uploadForm, readingCards, remarks, status } from "../parts/upload-form.js";
import { card, facts, pageHead } from "../parts/layout.js";
import { actionButton, failure, notice, progress } from "../parts/notices.js";
import { planCard, selectedByDefault } from "../parts/plan.js";
import { FileField, SIZE_LIMIT, readingFields } from "../parts/uploads.js";

export function importPage(visit) {
  const file = new FileField("Schedule file", {
    accept: ".csv,.tsv,.txt,.xlsx,.json,.yaml,.yml",
    hint: `CSV, XLSX, JSON or YAML, up to ${SIZE_LIMIT}.`,
    required: true,
  });
  const update = new ChoiceField("What the file changes", [
    ["", "Whole flights: add or replace them"],
    ["update", "Update mode: only its columns"],
  ]);
  update.read = () => update.control.value === "update";
  const note = new TextField("Note for the log", text, { attributes: { maxlength: 1000 } });
  const outcome = h("div", { class: "stack" });
  const inputs = uploadForm(visit, {
    path: "schedules/read",
    own: { file, update },
    reading: readingFields("fare = Net price", "capacity = 150"),
    outcome,
    show: (read, upload, signal) => compare({ read, upload }, read.flights, signal),
  });

  /** `source` is the `upload`, and what was `read` of it. `above` stays over the dry run. */
  async function compare(source, flights, signal, above) {
    const { read, upload } = source;
    const versions = new Map(Object.entries(read.versions));
    const items = flights.map((it) => ({ ...it, exported_version: versions.get(it.flight_id) }));
    const planned = [];
    for (const body of batches(items)) {
      const label = `Comparing ${count(items.length, "flight")} with the live schedule`;
      fill(outcome, above, progress(label, planned.length, items.length));
      const query = { update: upload.update };
      planned.push(...(await api("POST", "schedules/plan", { query, body, signal })).flights);
    }
    fill(outcome, above, dryRun(source, planned));
  }

  function dryRun(source, planned) {
    const total = (...outcomes) => planned.filter((each) => outcomes.includes(each.outcome)).length;
    const ticked = selectedByDefault(planned);
    const start = h("button", { type: "button", class: "primary" });
    start.onclick = () => ticked.size && store(source, planned.filter((each) => ticked.has(each)));
    const list = planCard(planned, ticked, () => {
      fill(start, `Import ${count(ticked.size, "flight")}`);
      start.ariaDisabled = ticked.size ? null : "true";
    });
    const conflicts = total("conflict");
    const leftOut = total("skip", "invalid");
    note.control.placeholder = `Import of ${source.upload.file.name}`;
    return [
      summary(source.read, planned),
      conflicts > 0 &&
        status(
          "bad",
          `${count(conflicts, "conflict")}.`,
          "Somebody has worked on a flight since its export. Export it again, or tick it to revert that.",
        ),
      remarks(source.read),
      facts(
        ["New", number(total("create"))],
        ["Changed", number(total("update"))],
        ["Unchanged", number(total("unchanged"))],
        ["Left out", number(conflicts + leftOut)],
      ),
      readingCards(source.read),
      list,
      total("create", "update", "conflict") > 0 &&
        h("section", { class: "card go-ahead" }, note.element, start),
    ];
  }

  /** Each flight is stored only if it is still as the dry run saw it. */
  async function store(source, flights) {
    const query = { edit_id: newEditId(), note: note.read() ?? note.control.placeholder };
    const updates = flights.map(({ flight_id, flight, version }) => ({
      flight_id,
      flight,
      if_version: version ?? 0,
    }));
    const waiting = [...batches(updates)];
    const overtaken = new Set();
    note.set();
    let sent = 0;

    async function goOn() {
      inputs.disabled = true;
      visit.unsavedWarning = () =>
        "The import will stop part of the way through. It is safe to run it again.";
      try {
        for (; waiting.length; sent += waiting.shift().length) {
          const label = `Storing flights: ${number(sent)} of ${number(flights.length)}`;
          fill(outcome, progress(label, sent, flights.length));
          const request = { query, body: waiting[0], signal: visit.signal };
          const { skipped } = await api("PATCH", "flights", request);
          for (const each of skipped) overtaken.add(each.flight_id);
        }
        await conclude(source, query.edit_id, sent - overtaken.size, overtaken);
      } catch (error) {
        const stored = `${number(sent - overtaken.size)} of ${count(flights.length, "flight")}`;
        const advice = `The import stopped with at least ${stored} stored. It is safe to repeat.`;
        fill(outcome, failure(error, goOn), notice("info", advice));
      } finally {
        inputs.disabled = false;
        visit.unsavedWarning = () => null;
      }
    }

    await goOn();
  }

  async function conclude(source, editId, stored, overtaken) {
    const done = stored > 0 && imported(editId, stored);
    fill(outcome, done);
    outcome.querySelector("a.primary")?.focus();
    if (!overtaken.size) return;
    const lead = `${count(overtaken.size, "flight")} not imported.`;
    const cause = "Somebody has changed these since the dry run. Here is a new one.";
    const again = source.read.flights.filter((each) => overtaken.has(each.flight_id));
    await compare(source, again, visit.signal, [done, status("bad", lead, cause)]);
  }

  const subtitle =
    "You see what would change before anything does. An import removes no flight, and can be undone.";
  return [
    pageHead("Import a schedule", { subtitle }),
    h("div", { class: "with-aside" }, h("section", { class: "card" }, inputs), templateCard()),
    outcome,
  ];
}

/** The file is said to match the schedule only if all of it was read and compared. */
function summary({ warnings }, planned) {
  const has = (...outcomes) => planned.some((each) => outcomes.includes(each.outcome));
  if (has("create", "update", "conflict")) return status("info", "Dry run.", "Nothing has changed yet.");
  const nothing = (tone, reason) => status(tone, "Nothing to import.", reason);
  if (!planned.length) return nothing("warning", "No flight was found in this file.");
  if (has("skip", "invalid")) return nothing("warning", "The list below says why.");
  if (warnings.length || planned.some((each) => each.warnings.length))
    return nothing("warning", "What was read changes no flight, but see the warnings below.");
  return nothing("good", "The live schedule already matches this file.");
}

function imported(editId, stored) {
  const undo = h("a", { class: "button", href: editLink(editId, "/undo") }, "Undo");
  const onward = h("a", { class: "button primary", href: "#/" }, "See the schedule");
  const lead = `Imported ${count(stored, "flight")}.`;
  const actions = h("div", { class: "actions" }, undo, onward);
  return status("good", lead, "Each decides as soon as it is solved.", actions);
}

function templateCard() {
  const problem = h("div");
  const button = (format, label) =>
    actionButton(label, problem, () => download("schedules/template", { format }));
  const names = (...columns) => columns.map((name, index) => [index > 0 && ", ", h("code", {}, name)]);
  return card(
    "Start from a template",
    "One row for each flight and class.",
    h(
      "p",
      { class: "muted" },
      "Whole flights need ",
      names("flight_id", "capacity", "horizon_days", "fare_class", "fare", "demand", "denied_boarding_cost"),
      ". To sell no more than the seats, give ",
      names("max_reservations"),
      " in place of the last. An update needs only ",
      names("flight_id"),
      " and what changes.",
    ),
    h("div", { class: "actions" }, button("xlsx", "Excel template"), button("csv", "CSV template")),
    problem,
  );
}
