// The flight editor, which validates a draft, previews it and publishes it.

import {
  api,
  findEdit,
  findFlight,
  flightPath,
  newEditId,
  periodsBeforeClosure,
  sendEdit,
} from "../api.js";
import { FLIGHT_ID_PATTERN } from "../constants.js";
import { debounce, fill, h } from "../dom.js";
import { count, moment } from "../format.js";
import * as notation from "../notation.js";
import { changeList } from "../parts/changes.js";
import { loadPlotly } from "../parts/charts.js";
import { TextField, faultInWords, noteField, onEnter, showFaults } from "../parts/fields.js";
import { flightLink } from "../parts/layout.js";
import { actionButton, notice, toast, waiting, warnings } from "../parts/notices.js";
import { FlightForm } from "./form.js";
import { merge } from "./merge.js";
import { previewOf } from "./preview.js";

const TYPING_PAUSE_MILLISECONDS = 350;

export function flightIdField(hint) {
  const field = new TextField("Flight id", notation.text, { hint });
  field.element.classList.add("double");
  return field;
}

/** Validates a flight id by the same rule as the API. */
export function validateId(flightId) {
  if (new RegExp(FLIGHT_ID_PATTERN).test(flightId ?? "")) return [];
  const rule = "Use up to 128 letters, digits and . _ : -, starting with a letter or a digit";
  return [{ field: "flight_id", message: flightId ? rule : "Required" }];
}

export class Editor {
  #visit;
  #live;
  #idField;
  #form;
  #isChanged;
  #copyOf;
  #edits = 0;
  /** The edit id and the request of a publication that may have been stored without an answer. */
  #unconfirmed = null;
  #formPlace = h("div");
  #previewPlace = h("div", { class: "stack preview", tabindex: -1 });
  #warningPlace = h("div", { class: "stack", role: "status" });
  #problemPlace = h("div", { class: "stack" });
  #state = h("p", { class: "muted", role: "status" });
  #note = noteField();
  // Errors are ignored while typing, because Preview and Publish report an unavailable service.
  #checkSoon = debounce(() => this.#check().catch(() => {}), TYPING_PAUSE_MILLISECONDS);

  /** `live` is the stored record that the draft will replace. Without one, the flight is new. */
  constructor(visit, draft, { live = null, flightId, copyOf, isChanged = false } = {}) {
    this.#copyOf = copyOf;
    this.#visit = visit;
    this.#live = live;
    this.#isChanged = isChanged;
    if (!live) {
      this.#idField = flightIdField("One cabin of one dated leg, such as SG101-2027-07-01.");
      this.#idField.set(flightId);
    }
    this.#load(draft);
    visit.unsavedWarning = () => this.#isChanged && "The draft is not published, and will be lost.";

    const previewButton = actionButton("Preview", this.#problemPlace, () => this.preview());
    const oninput = ({ target }) => {
      if (target === this.#note.control) return;
      this.#markChanged();
      this.#checkSoon();
    };
    const onfocusout = ({ target }) => target.closest(".departure") && this.#checkSoon();
    const onkeydown = onEnter(() => previewButton.click());
    this.element = h(
      "div",
      { class: "stack editor", oninput, onkeydown, onfocusout },
      this.#formPlace,
      this.#warningPlace,
      this.#previewPlace,
      h(
        "div",
        { class: "action-bar" },
        this.#problemPlace,
        h(
          "div",
          { class: "actions with-note" },
          this.#state,
          this.#note.element,
          h(
            "a",
            { class: "button quiet", href: live ? flightLink(live.flight_id) : "#/" },
            "Cancel",
          ),
          previewButton,
          actionButton("Publish", this.#problemPlace, () => this.#publish(), { class: "primary" }),
        ),
      ),
    );
    fill(this.#warningPlace, warnings(live && !isChanged ? live.warnings : []));
  }

  async preview() {
    const flight = await this.#check({ isAsked: true });
    if (!flight) return;
    const edits = this.#edits;
    const query = { against: this.#live?.flight_id };
    const request = api("POST", "drafts/preview", {
      body: flight,
      query,
      signal: this.#visit.signal,
    });
    fill(this.#previewPlace, waiting("Solving the draft"));
    try {
      const [answer] = await Promise.all([request, loadPlotly()]);
      fill(this.#previewPlace, previewOf(answer));
    } catch (error) {
      fill(this.#previewPlace);
      throw error;
    }
    const isCurrent = edits === this.#edits;
    this.#previewPlace.classList.toggle("outdated", !isCurrent);
    if (!isCurrent) return;
    fill(this.#state, "The preview is of this draft.");
    this.#previewPlace.focus({ preventScroll: true });
    this.#previewPlace.scrollIntoView();
  }

  #load(draft) {
    this.#form = new FlightForm(draft, this.#idField, (name) => this.#earlierPeriods(name));
    fill(this.#formPlace, this.#form.element);
  }

  /** Finds in the log the `on_sale` that a class of the stored flight had before it was closed. */
  async #earlierPeriods(name) {
    const flightId = this.#live?.flight_id ?? this.#copyOf;
    return flightId ? periodsBeforeClosure(flightId, name) : undefined;
  }

  #markChanged() {
    this.#isChanged = true;
    this.#edits++;
    this.#previewPlace.classList.add("outdated");
  }

  /** Show the draft's faults and warnings, and return it if it has no faults. */
  async #check({ isAsked = false } = {}) {
    this.#checkSoon.cancel();
    const edits = this.#edits;
    const { flight, faults } = this.#form.read();
    // A blank id is not yet a fault while the rest is being typed or previewed.
    const flightId = this.#live?.flight_id ?? this.#idField.read();
    const idFaults = validateId(flightId);
    if (flightId) faults.unshift(...idFaults);
    const body = idFaults.length ? flight : { ...flight, flight_id: flightId };
    let cautions = [];
    try {
      cautions = (await api("POST", "drafts/check", { body, signal: this.#visit.signal })).warnings;
    } catch (error) {
      if (!error.errors?.length) throw error;
      const unread = new Set(faults.map((fault) => fault.field));
      faults.push(...error.errors.filter((fault) => !unread.has(fault.field)));
    }
    if (edits !== this.#edits) return isAsked ? this.#check({ isAsked }) : null;
    fill(this.#warningPlace, warnings([...cautions, ...this.#form.warnings()]));
    this.#report(faults, { isAsked });
    return faults.length ? null : flight;
  }

  #report(faults, { isAsked }) {
    const fields = {
      ...(this.#idField && { flight_id: this.#idField }),
      ...this.#form.fieldsByPath(),
    };
    const isPremature = ({ field }) => !isAsked && fields[field]?.isBeingTyped?.();
    const shown = faults.filter((fault) => !isPremature(fault));
    const { first, unplaced } = showFaults(fields, shown);
    const isOutdated = this.#previewPlace.matches(".outdated:not(:empty)");
    const summary = `${count(shown.length, "problem")} to correct.`;
    if (shown.length) fill(this.#state, h("span", { class: "worse" }, summary));
    else if (faults.length) fill(this.#state, "The departure is not complete yet.");
    else if (isOutdated) fill(this.#state, "Changed since the preview.");
    else if (this.#previewPlace.firstChild) fill(this.#state, "The preview is of this draft.");
    else if (this.#warningPlace.firstChild) fill(this.#state, "No errors, but see the warnings.");
    else fill(this.#state, "No problems found.");
    if (isAsked || !this.#problemPlace.querySelector(".conflict")) {
      fill(
        this.#problemPlace,
        unplaced.map((fault) => notice("bad", faultInWords(fault))),
      );
    }
    if (isAsked) first?.focus();
  }

  async #publish() {
    const flight = await this.#check({ isAsked: true });
    if (!flight) return;
    const flightId = this.#live?.flight_id ?? this.#idField.read();
    if (!flightId) return this.#report(validateId(flightId), { isAsked: true });
    const edits = this.#edits;
    const attempt = { flightId, flight, editId: newEditId() };
    try {
      await this.#store(attempt);
    } catch (error) {
      if (error.code !== "version-conflict") throw error;
      if (this.#live) return this.#showConflict();
      const message = "A flight has this id already. Choose another, or edit that flight";
      return this.#report([{ field: "flight_id", message }], { isAsked: true });
    }
    toast(`${flightId} is published.`);
    if (edits !== this.#edits) {
      const rest = "What you typed meanwhile is not. Publish again to store it.";
      const text = h("p", {}, h("b", {}, `${flightId} is published. `), rest);
      return fill(this.#problemPlace, notice("warning conflict", text));
    }
    this.#isChanged = false;
    if (!this.#visit.signal.aborted) location.hash = flightLink(flightId);
  }

  /** Stores a draft, on top of any earlier attempt that was stored although its answer was lost. */
  async #store(attempt) {
    const earlier = this.#unconfirmed;
    const found = earlier && (await findEdit(earlier.editId));
    if (found?.flights.length) this.#adopt(earlier, found.flights[0].version);
    else if (JSON.stringify(earlier?.flight) === JSON.stringify(attempt.flight))
      attempt.editId = earlier.editId;
    const { flightId, flight, editId } = attempt;
    const isStored = this.#live?.flight_id === flightId;
    const headers = isStored ? { "If-Match": `"${this.#live.version}"` } : { "If-None-Match": "*" };
    const query = { note: this.#note.read(), edit_id: editId };
    const options = { body: flight, headers, query };
    this.#unconfirmed = attempt;
    const { answer, edit } = await sendEdit("PUT", flightPath(flightId), editId, options);
    // An edit that the log shows as still running is sent again, which waits for its result.
    const resend = () => api("PUT", flightPath(flightId), options);
    this.#adopt(attempt, (answer ?? edit.flights[0] ?? (await resend())).version);
  }

  /** Makes a draft that has been stored the base of further changes. */
  #adopt({ flightId, flight }, version) {
    this.#unconfirmed = null;
    if (!this.#live && this.#idField.read() !== flightId) return;
    this.#live = { flight_id: flightId, version, flight };
    if (this.#idField) this.#idField.control.readOnly = true;
  }

  /** Handles a conflict: another user has changed the flight since the draft was begun. */
  async #showConflict() {
    const base = this.#live;
    const newest = await findFlight(base.flight_id);
    if (!newest) return this.#continueAsNew();
    const body = [{ flight_id: base.flight_id, ...base.flight }];
    const undoing = (await api("POST", "schedules/plan", { body })).flights[0].changes;
    const theirs = undoing.map((change) => ({
      field: change.field,
      old: change.new,
      new: change.old,
    }));
    const { versions } = await api("GET", flightPath(base.flight_id, "/versions"));
    const later = versions.filter(({ version }) => version > base.version);
    const authors = new Set(later.map(({ author }) => author ?? "somebody else"));
    const who = new Intl.ListFormat("en-GB").format(authors) || "somebody else";
    const { overridden } = this.#mergeWith(newest);
    const combine = actionButton("Combine with my draft", this.#problemPlace, () =>
      this.#combine(newest),
    );
    fill(
      this.#problemPlace,
      notice(
        "bad conflict",
        h(
          "div",
          { class: "stack tight" },
          h(
            "p",
            {},
            h("b", {}, "Not published. "),
            `This flight was stored by ${who}, last at ${moment(newest.written_at)}.`,
          ),
          theirs.length ? changeList(theirs) : h("p", {}, "They changed no value."),
          overridden.length > 0 && [
            h("p", {}, "You both changed these. Combining keeps your values:"),
            changeList(overridden),
          ],
        ),
        combine,
      ),
    );
    combine.focus();
  }

  #mergeWith(newest) {
    return merge(this.#live.flight, newest.flight, this.#form.read().flight, this.#form.renames());
  }

  async #combine(newest) {
    if (!(await this.#check({ isAsked: true }))) return;
    this.#load(this.#mergeWith(newest).flight);
    this.#live = newest;
    this.#markChanged();
    await this.preview();
  }

  async #continueAsNew() {
    const query = { flight_id: this.#live.flight_id, limit: 1 };
    const [removal] = (await api("GET", "edits", { query })).edits;
    const who = removal?.author ?? "Somebody";
    this.#idField = flightIdField();
    this.#idField.set(this.#live.flight_id);
    this.#live = null;
    this.#load(this.#form.read().flight);
    const advice = `${who} has deleted this flight. Publish once more to create it again.`;
    fill(
      this.#problemPlace,
      notice("bad conflict", h("p", {}, h("b", {}, "Not published. "), advice)),
    );
  }
}
