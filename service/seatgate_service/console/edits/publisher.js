// Runs the steps that all bulk edits share: previewing, adding a note, and publishing.

import { api } from "../api.js";
import { fill, h } from "../dom.js";
import { count, inWords, number } from "../format.js";
import { noteField, showFaults } from "../parts/fields.js";
import { failure, notice, progress, toast, waiting, whileBusy } from "../parts/notices.js";
import { previewOf, verbsOf } from "./results.js";

const POLL_MILLISECONDS = 400;
const FAULTS_SHOWN = 8;

export function editLink(editId, rest = "") {
  return `#/edits/${encodeURIComponent(editId)}${rest}`;
}

/** Shows the progress of an edit. */
export function progressOf({ total, checked, stored }) {
  return stored
    ? progress(`Stored ${number(stored)} of ${count(total, "flight")}`, stored, total)
    : progress(`Checked ${number(checked)} of ${count(total, "flight")}`, checked, total);
}

/**
 * `read(faults)` gives the request for `path`, and `fields` are those that faults may name.
 * `pin(request, preview)` may narrow the request to the flights that were previewed.
 */
export class Publisher {
  #place = h("div", { class: "stack previewed" });
  #status = h("div", { class: "stack" });
  #note = noteField();
  #previewed = null;
  #turn = 0;

  constructor(visit, { path, verb = "Publish", fields = {}, read = () => ({}), pin }) {
    Object.assign(this, { visit, path, fields, read, pin });
    const button = (label, work, attributes) => {
      const onclick = ({ currentTarget }) => whileBusy(currentTarget, work);
      return h("button", { type: "button", onclick, ...attributes }, label);
    };
    this.publishButton = button(verb, () => this.#publish(), { class: "primary" });
    const actions = [this.#note.element, button("Preview", () => this.preview()), this.publishButton];
    const bar = h("div", { class: "actions with-note" }, actions);
    this.elements = [this.#place, h("div", { class: "action-bar" }, this.#status, bar)];
    this.invalidate();
  }

  /** The form has changed, so what was previewed may no longer be published. */
  invalidate() {
    this.#turn++;
    this.#previewed = null;
    this.publishButton.ariaDisabled = "true";
    fill(this.#place);
  }

  async preview() {
    this.invalidate();
    const [turn, faults] = [this.#turn, []];
    const request = this.read(faults);
    this.#showFaults(faults);
    if (faults.length) return;
    fill(this.#place, waiting("Checking every flight"));
    const options = { query: { dry_run: true }, body: request, signal: this.visit.signal };
    const result = await api("POST", this.path, options).catch((error) => error);
    if (turn !== this.#turn) return;
    if (result instanceof Error) {
      fill(this.#place);
      return this.#showError(result);
    }
    fill(this.#place, previewOf(result));
    this.#place.firstChild.scrollIntoView({ block: "nearest" });
    if (!result.flights.length) return;
    // The id is kept after a failure, so that a retry finishes this edit instead of repeating it.
    const editId = crypto.getRandomValues(new BigUint64Array(1))[0].toString(16).padStart(16, "0");
    this.#previewed = { editId, request: this.pin?.(request, result) ?? request };
    this.publishButton.ariaDisabled = null;
  }

  async #publish() {
    if (!this.#previewed) return this.preview();
    const { editId, request } = this.#previewed;
    let isRunning = true;
    const follow = async () => {
      const query = { limit: 1 };
      const edit = await api("GET", `edits/${editId}`, { query }).catch(() => null);
      if (!isRunning) return;
      if (edit) fill(this.#status, progressOf(edit));
      setTimeout(() => isRunning && follow(), POLL_MILLISECONDS);
    };
    fill(this.#status);
    setTimeout(() => isRunning && follow(), POLL_MILLISECONDS);
    const options = { query: { edit_id: editId }, body: { ...request, note: this.#note.read() } };
    const result = await api("POST", this.path, options).catch((error) => error);
    isRunning = false;
    if (result instanceof Error) return this.#showError(result);
    const passed = result.skipped.length ? ` ${number(result.skipped.length)} left alone.` : "";
    toast(`${count(result.flights.length, "flight")} ${verbsOf(result.flights)[1]}.${passed}`);
    if (this.visit.signal.aborted) return;
    if (result.edit_id) location.hash = editLink(result.edit_id);
    else this.preview();
  }

  #showError(error) {
    if (error.errors?.length) this.#showFaults(error.errors);
    else fill(this.#status, failure(error));
  }

  #showFaults(faults) {
    const { first, unplaced } = showFaults(this.fields, faults);
    first?.focus();
    const lines = unplaced
      .slice(0, FAULTS_SHOWN)
      .map(({ field, message }) => h("p", {}, field && h("b", {}, `${field}: `), inWords(message)));
    const more = unplaced.length - lines.length;
    fill(
      this.#status,
      lines.length > 0 &&
        notice("bad", h("div", {}, lines, more > 0 && h("p", {}, `And ${number(more)} more.`))),
    );
  }
}
