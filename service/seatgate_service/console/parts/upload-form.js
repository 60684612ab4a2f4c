// The form, the summary and the batching that the schedule and bookings upload pages share.

import { api } from "../api.js";
import { fill, h } from "../dom.js";
import { withoutFlags } from "../format.js";
import { elementsOf, readFields, showFaults } from "./fields.js";
import { card } from "./layout.js";
import { failure, notice, waiting } from "./notices.js";
import {
  columnMappingCard,
  encodeFile,
  prefixed,
  readingPanel,
  showFileErrors,
} from "./uploads.js";

const ITEMS_PER_REQUEST = 200;
const CHARACTERS_PER_REQUEST = 2_000_000;

/**
 * A form whose file is read at `path` whenever a field changes. `own` has the file's field, and
 * any others of the request. `show(answer, upload, signal)` goes on from a file that is not refused.
 */
export function uploadForm(visit, { path, own, reading, outcome, show }) {
  const fields = { ...own, ...prefixed("reading.", reading) };
  let checking = new AbortController();

  async function check() {
    checking.abort();
    checking = new AbortController();
    const signal = AbortSignal.any([checking.signal, visit.signal]);
    const faults = [];
    const upload = { ...readFields(own, faults), reading: readFields(reading, faults, "reading.") };
    // The options may be set before the file is chosen.
    if (!upload.file && faults.every((fault) => fault.message === "Choose a file")) return;
    showFaults(fields, faults).first?.focus();
    fill(outcome, !faults.length && waiting(`Reading ${upload.file.name}`));
    if (faults.length) return;
    try {
      const body = { ...upload, file: await encodeFile(upload.file) };
      const answer = await api("POST", path, { body, signal });
      if (answer.refusal) return showFileErrors(outcome, answer.refusal, { ...own, ...reading });
      await show(answer, upload, signal);
      outcome.firstChild?.scrollIntoView({ block: "nearest" });
    } catch (error) {
      if (signal.aborted) return;
      const { first } = showFaults(fields, error.errors ?? []);
      first?.focus();
      fill(outcome, !first && failure(error, check));
    }
  }

  return h("fieldset", { class: "stack", onchange: check }, elementsOf(own), readingPanel(reading));
}

export function remarks({ warnings = [], notes }) {
  const remark = (tone, kind) => (text) =>
    notice(tone, h("p", {}, h("b", {}, `${kind}. `), withoutFlags(text)));
  return [warnings.map(remark("warning", "Warning")), notes.map(remark("info", "Note"))];
}

/** Shows the file's totals and its column mapping. */
export function readingCards({ totals, taken }) {
  const lines = Object.entries(totals).map(([label, it]) => [h("dt", {}, label), h("dd", {}, it)]);
  return h(
    "div",
    { class: "pair intake" },
    card("In the file", "To check at a glance.", h("dl", { class: "glossary" }, lines)),
    Object.keys(taken).length > 0 && columnMappingCard(taken),
  );
}

/** Splits items into batches that fit the API's limits and let the progress bar advance. */
export function* batches(items) {
  let batch = [];
  let size = 0;
  for (const item of items) {
    batch.push(item);
    size += JSON.stringify(item).length;
    if (batch.length === ITEMS_PER_REQUEST || size > CHARACTERS_PER_REQUEST) {
      yield batch;
      [batch, size] = [[], 0];
    }
  }
  if (batch.length) yield batch;
}

export function status(tone, lead, text, ...more) {
  return notice(tone, h("p", { role: "status" }, h("b", {}, `${lead} `), text), more);
}
