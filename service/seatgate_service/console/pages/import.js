// A schedule file into the service: read it, show what would change, and then store that.

import { api, download } from "../api.js";
import { fill, h } from "../dom.js";
import { count, inWords, number } from "../format.js";
import { changeList } from "../parts/changes.js";
import { foldedFields, readFields, showFaults } from "../parts/fields.js";
import { card, facts, flightLink, pageHead, table } from "../parts/layout.js";
import { actionButton, failure, notice, progress, waiting } from "../parts/notices.js";
import {
  FileField,
  SIZE_LIMIT,
  encodeFile,
  prefixed,
  readingFields,
  refusalCard,
} from "../parts/uploads.js";

const FLIGHTS_PER_REQUEST = 200;
const CHARACTERS_PER_REQUEST = 2_000_000;

export function importPage(visit) {
  const file = new FileField("Schedule file", {
    accept: ".csv,.tsv,.txt,.xlsx,.json,.yaml,.yml",
    hint: `CSV, XLSX, JSON or YAML, up to ${SIZE_LIMIT}.`,
    required: true,
  });
  const reading = readingFields("fare = Net price");
  const fields = { file, ...prefixed("reading.", reading) };
  const inputs = h("fieldset", { class: "stack" });
  const outcome = h("div", { class: "stack" });
  let checking = new AbortController();

  async function check() {
    checking.abort();
    checking = new AbortController();
    const signal = AbortSignal.any([checking.signal, visit.signal]);
    const faults = [];
    const upload = {
      ...readFields({ file }, faults),
      reading: readFields(reading, faults, "reading."),
    };
    showFaults(fields, faults).first?.focus();
    fill(outcome, !faults.length && waiting(`Reading ${upload.file.name}`));
    if (faults.length) return;
    try {
      const body = { ...upload, file: await encodeFile(upload.file) };
      const { refusal, flights, notes } = await api("POST", "schedules/read", { body, signal });
      fill(
        outcome,
        refusal
          ? refusalCard(refusal, reading)
          : dryRun(flights, await plan(flights, signal), notes),
      );
    } catch (error) {
      if (signal.aborted) return;
      const { first } = showFaults(fields, error.errors ?? []);
      first?.focus();
      fill(outcome, !first && failure(error, check));
    }
  }

  async function plan(flights, signal) {
    const planned = [];
    for (const body of batches(flights)) {
      fill(
        outcome,
        progress(
          `Comparing ${count(flights.length, "flight")} with the live schedule`,
          planned.length,
          flights.length,
        ),
      );
      planned.push(...(await api("POST", "schedules/plan", { body, signal })).flights);
    }
    return planned;
  }

  function dryRun(flights, planned, notes) {
    const total = (action) => number(planned.filter((each) => each.action === action).length);
    const changed = changedAmong(flights, planned);
    const start = h(
      "button",
      { type: "button", class: "primary", onclick: () => importIfStill(flights, planned, notes) },
      `Import ${count(changed.length, "flight")}`,
    );
    return [
      changed.length
        ? notice(
            "info",
            h(
              "p",
              { role: "status" },
              h("b", {}, "Dry run. "),
              "The file has no errors. Nothing has changed yet.",
            ),
            start,
          )
        : notice(
            "good",
            h("p", { role: "status" }, "The live schedule already matches this file."),
          ),
      notes.map((note) => notice("warning", h("p", {}, h("b", {}, "Note. "), note))),
      facts(
        ["New", total("create")],
        ["Changed", total("update")],
        ["Unchanged", total("unchanged")],
        ["With warnings", number(planned.filter((each) => each.warnings.length).length)],
      ),
      changed.length > 0 && planCard(planned),
    ];
  }

  /** The dry run may have been on the screen for long, and somebody may have edited meanwhile. */
  async function importIfStill(flights, shown, notes) {
    inputs.disabled = true;
    try {
      const planned = await plan(flights, visit.signal);
      if (JSON.stringify(planned) === JSON.stringify(shown))
        return await store(changedAmong(flights, planned));
      const advice = "Somebody has changed these flights since the dry run. Here is a new one.";
      fill(
        outcome,
        notice("bad", h("p", {}, h("b", {}, "Not imported. "), advice)),
        dryRun(flights, planned, notes),
      );
    } catch (error) {
      fill(
        outcome,
        failure(error, () => importIfStill(flights, shown, notes)),
      );
    } finally {
      inputs.disabled = false;
    }
  }

  async function store(flights) {
    let stored = 0;
    visit.atStake = () =>
      "The import will stop part of the way through. It is safe to run it again.";
    try {
      for (const body of batches(flights)) {
        fill(
          outcome,
          progress(
            `Storing flights: ${number(stored)} of ${number(flights.length)}`,
            stored,
            flights.length,
          ),
        );
        await api("POST", "flights", { body, signal: visit.signal });
        stored += body.length;
      }
      const onward = h("a", { class: "button primary", href: "#/" }, "See the schedule");
      fill(
        outcome,
        notice(
          "good",
          h(
            "p",
            { role: "status" },
            h("b", {}, `Imported ${count(stored, "flight")}. `),
            "Each decides as soon as it is solved.",
          ),
          onward,
        ),
      );
      onward.focus();
    } catch (error) {
      const advice = `The import stopped with at least ${number(stored)} of ${count(flights.length, "flight")} stored. It is safe to repeat.`;
      fill(outcome, failure(error, check), notice("info", advice));
    } finally {
      visit.atStake = () => null;
    }
  }

  inputs.onchange = check;
  fill(inputs, file.element, foldedFields("How to read the file", reading));
  const subtitle =
    "You see what would change before anything does. An import adds and replaces flights, and removes none.";
  return [
    pageHead("Import a schedule", { subtitle }),
    h("div", { class: "with-aside" }, h("section", { class: "card" }, inputs), templateCard()),
    outcome,
  ];
}

function changedAmong(flights, planned) {
  return flights.filter((_, index) => planned[index].action !== "unchanged");
}

function templateCard() {
  const problem = h("div");
  const button = (format, label) =>
    actionButton(label, problem, () => download("schedules/template", { format }));
  return card(
    "Start from a template",
    null,
    h(
      "p",
      { class: "muted" },
      "One row for each flight and class. It needs a flight id, capacity, horizon days, fare class, fare and demand.",
    ),
    h("div", { class: "actions" }, button("xlsx", "Excel template"), button("csv", "CSV template")),
    problem,
  );
}

/** What most needs a look comes first: warnings, then changes to live flights. */
function planCard(planned) {
  const urgency = (each) => 2 * Math.sign(each.warnings.length) + (each.action === "update");
  const rows = planned
    .filter((each) => each.action !== "unchanged")
    .sort((a, b) => urgency(b) - urgency(a));
  const isNew = (each) => each.action === "create";
  const columns = [
    {
      heading: "Flight",
      cell: (each) =>
        isNew(each)
          ? h("b", {}, each.flight_id)
          : h(
              "a",
              { href: flightLink(each.flight_id), target: "_blank", rel: "opener" },
              each.flight_id,
            ),
    },
    {
      heading: "Action",
      cell: (each) =>
        h(
          "span",
          { class: `badge ${isNew(each) ? "ready" : "solving"}` },
          isNew(each) ? "Create" : "Update",
        ),
    },
    {
      heading: "Changes",
      cell: (each) => [
        changeList(each.changes),
        each.warnings.map((warning) =>
          h("p", { class: "caution-text" }, `Warning: ${inWords(warning)}`),
        ),
      ],
    },
  ];
  return card(
    "What would change",
    null,
    h("div", { class: "plan" }, table("What would change", columns, rows)),
  );
}

/** Small enough for the API's limits, and for the bar to move. */
function* batches(flights) {
  let batch = [];
  let size = 0;
  for (const flight of flights) {
    batch.push(flight);
    size += JSON.stringify(flight).length;
    if (batch.length === FLIGHTS_PER_REQUEST || size > CHARACTERS_PER_REQUEST) {
      yield batch;
      [batch, size] = [[], 0];
    }
  }
  if (batch.length) yield batch;
}
