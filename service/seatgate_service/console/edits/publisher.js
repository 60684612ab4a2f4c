// Runs the steps that all bulk edits share: previewing, adding a note, and publishing.

import { api, findEdit, newEditId, sendEdit } from "../api.js";
import { fill, h } from "../dom.js";
import { count, inWords, number } from "../format.js";
import { faultInWords, noteField, showFaults } from "../parts/fields.js";
import { failure, notice, progress, toast, waiting, whileBusy } from "../parts/notices.js";
import { previewOf, summaryOf } from "./results.js";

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
 * `placeFault(fault)` may rename a fault to its field. The service stores exactly the changes that
 * were previewed, or none. With `confirms`, an edit that changes no value can be published too,
 * which protects those values from the undoing of an earlier edit.
 */
export class Publisher {
  #place = h("div", { class: "stack previewed" });
  #status = h("div", { class: "stack" });
  #note = noteField();
  #previewed = null;
  #unconfirmedId = null;
  #turn = 0;

  constructor(visit, { path, verb = "Publish", fields = {}, read = () => ({}), ...options }) {
    const { placeFault = (fault) => fault, confirms = false } = options;
    Object.assign(this, { visit, path, fields, read, placeFault, confirms });
    const button = (label, work, attributes) => {
      const onclick = ({ currentTarget }) => whileBusy(currentTarget, work);
      return h("button", { type: "button", onclick, ...attributes }, label);
    };
    this.publishButton = button(verb, () => this.#publish(), { class: "primary" });
    const previewButton = button("Preview", () => this.publishButton.ariaBusy || this.preview());
    const actions = [this.#note.element, previewButton, this.publishButton];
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
    if (this.#unconfirmedId && !(await this.#isUnstored())) return;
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
    if (!result.flights.length && !(this.confirms && result.unchanged)) return;
    // The id is kept after a failure, so that a retry finishes this edit instead of repeating it.
    this.#previewed = { editId: newEditId(), request, previewId: result.preview_id };
    this.publishButton.ariaDisabled = null;
  }

  async #publish() {
    if (!this.#previewed) return this.preview();
    const { editId, request, previewId } = this.#previewed;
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
    const body = { ...request, note: this.#note.read() };
    const options = { query: { if_preview: previewId }, body };
    this.#lock(true);
    const result = await sendEdit("POST", this.path, editId, options).catch((error) => error);
    this.#lock(false);
    isRunning = false;
    if (result.code === "unconfirmed") this.#unconfirmedId = editId;
    if (result.code === "version-conflict") return this.#showConflict(result);
    if (result instanceof Error) return this.#showError(result);
    if (result.edit) return this.#showRecovered(editId);
    toast(summaryOf(result.answer));
    if (this.visit.signal.aborted) return;
    if (result.answer.edit_id) location.hash = editLink(editId);
    else await this.preview();
  }

  /** Locks the form during a publication, since the page is then left and typing would be lost. */
  #lock(isLocked) {
    for (const { element } of [this.#note, ...Object.values(this.fields)])
      for (const control of element.querySelectorAll("input, select, textarea, button"))
        control.disabled = isLocked;
  }

  /** Looks up an edit whose response was lost. A new preview on top of it would apply it twice. */
  async #isUnstored() {
    const edit = await findEdit(this.#unconfirmedId).catch((error) => error);
    if (edit instanceof Error) this.#showError(edit);
    else if (edit) this.#showRecovered(edit.edit_id);
    return !edit;
  }

  #showRecovered(editId) {
    toast("The answer was lost, but the edit did reach Seatgate. This is its entry in the log.");
    if (!this.visit.signal.aborted) location.hash = editLink(editId);
  }

  async #showConflict({ message }) {
    await this.preview();
    const advice = this.#previewed && " Check the new preview before you try again.";
    const text = h("p", {}, h("b", {}, "Not published. "), inWords(message), advice);
    this.#status.prepend(notice("bad", text));
  }

  #showError(error) {
    if (error.errors?.length) this.#showFaults(error.errors.map(this.placeFault));
    else fill(this.#status, failure(error));
  }

  #showFaults(faults) {
    const { first, unplaced } = showFaults(this.fields, faults);
    first?.focus();
    const lines = unplaced.slice(0, FAULTS_SHOWN).map(faultInWords);
    const more = unplaced.length - lines.length;
    fill(
      this.#status,
      lines.length > 0 &&
        notice("bad", h("div", {}, lines, more > 0 && h("p", {}, `And ${number(more)} more.`))),
    );
  }
}
