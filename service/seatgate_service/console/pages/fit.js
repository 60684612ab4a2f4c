// The page that fits a flight to a booking history, and then previews and publishes the flight.

import { api, ApiError, findFlight } from "../api.js";
import { fill, h } from "../dom.js";
import { Editor, validateId, flightIdField } from "../editor/editor.js";
import { FIELD_LABELS, localTime } from "../format.js";
import * as notation from "../notation.js";
import { loadPlotly } from "../parts/charts.js";
import { confirmAction } from "../parts/dialogs.js";
import {
  ChoiceField,
  Field,
  TextField,
  elementsOf,
  collapsibleFields,
  numberField,
  onEnter,
  readFields,
  showFaults,
} from "../parts/fields.js";
import { card, pageHead } from "../parts/layout.js";
import { actionButton, failure, notice, waiting, warnings } from "../parts/notices.js";
import {
  FileField,
  SIZE_LIMIT,
  encodeFile,
  prefixed,
  readingFields,
  readingPanel,
  showFileErrors,
} from "../parts/uploads.js";
import { fitReport } from "./fit-report.js";

const TABLES = ".csv,.tsv,.txt,.xlsx";

/** A choice between two options. `read()` returns `value` for the second. */
class SwitchField extends ChoiceField {
  constructor(label, off, on, value = true) {
    super(label, [
      ["", off],
      ["true", on],
    ]);
    this.value = value;
  }

  read() {
    return super.read() && this.value;
  }
}

const familyLines = notation.mapping("Light = Q, M, B", "left");
const familyNotation = {
  write: familyLines.write,
  read: (typed) =>
    Object.fromEntries(
      Object.entries(familyLines.read(typed)).map(([name, classes]) => [
        name,
        classes.split(",").map((each) => each.trim()),
      ]),
    ),
};

const dateListNotation = {
  write: (dates) => dates.join(", "),
  read: (typed) => typed.trim().split(/\s*[,;\n]\s*/),
};

const OUTCOMES = ["flown", "cancelled", "no_show", "refused", "booked", "ignore"];

/** Lines of `outcome = word`, as the command takes them. The opposite order is also understood. */
const outcomeNotation = {
  write: (outcomes) =>
    Object.entries(outcomes)
      .map(([word, outcome]) => `${outcome} = ${word}`)
      .join("\n"),
  read(typed) {
    const names = `(?<outcome>${OUTCOMES.join("|")})`;
    const orders = [`^${names}\\s*=\\s*(?<word>.+)$`, `^(?<word>.+?)\\s*=\\s*${names}$`];
    const readLine = (line) => {
      const bare = line.trim().replace(/^'(.*)'$/, "$1");
      const match = orders.map((order) => new RegExp(order, "i").exec(bare)).find(Boolean);
      if (match) return [match.groups.word, match.groups.outcome.toLowerCase()];
      throw new notation.NotationError(
        `Write each line like flown = Boarded, starting with one of ${OUTCOMES.join(", ")}`,
      );
    };
    return Object.fromEntries(typed.trim().split(/\s*\n\s*/).map(readLine));
  },
};

export function fitPage(visit) {
  const files = {
    file: new FileField("Booking history", {
      accept: TABLES,
      required: true,
      hint: `CSV or XLSX, up to ${SIZE_LIMIT}.`,
    }),
    closed_periods: new FileField("Closed periods", {
      accept: TABLES,
      hint: "When each class was not on sale, so that a lack of sales is not read as a lack of demand. Columns: departure, fare_class, closed_from, closed_until.",
    }),
  };
  const dateField = (label, hint) =>
    new Field(label, h("input", { type: "date", max: "9999-12-31" }), { hint });
  const basic = {
    capacity: numberField(FIELD_LABELS.capacity, { hint: "Seats in the cabin." }),
    denied_boarding_cost: numberField(FIELD_LABELS.denied_boarding_cost, {
      hint: "For each passenger left behind.",
    }),
    departure: dateField("Fit for a date", "Optional: its weekday and season."),
  };
  const further = {
    horizon_days: numberField(FIELD_LABELS.horizon_days, { placeholder: "As booked" }),
    max_reservations: numberField(FIELD_LABELS.max_reservations, { placeholder: "Automatic" }),
    window_days: numberField("Days of history", { placeholder: "All" }),
    as_of: dateField("As known on"),
    exclude_dates: new TextField("Departures to leave out", dateListNotation, {
      wide: true,
      hint: "Such as a strike: 2026-03-02, 2026-04-01..2026-04-09",
    }),
    trust_last_year: new SwitchField("Last year's season", "Only if confirmed", "Repeat it"),
    scale_demand: numberField("Factor on demand", {
      placeholder: "1",
      hint: "For a new flight that is like this one.",
    }),
    families: new TextField("Fare families", familyNotation, {
      lines: 2,
      wide: true,
      hint: "Classes that differ only in price, one family to a line: Light = Q, M, B. The closed periods make their fit more exact.",
    }),
    frat5: numberField("FRAT5", {
      hint: "The multiple of the lowest fare that half would pay. Used if prices never varied.",
    }),
    infer_closures: new SwitchField("Unlisted closures", "Infer them", "Assume none", false),
  };
  const meaning = {
    amounts: new ChoiceField("Amounts", [
      ["", "Assume per seat"],
      ["per-seat", "Per seat"],
      ["per-booking", "Per booking"],
    ]),
    accept_set_aside: new SwitchField("Rows set aside", "Stop if they are many", "Accept them"),
    flight: new TextField("Flight in the file", notation.text, {
      hint: "If it has several; * is any text.",
    }),
    outcomes: new TextField("Outcome mapping", outcomeNotation, {
      lines: 2,
      wide: true,
      hint: `For the file's own words, one to a line: flown = Boarded. The outcomes are ${OUTCOMES.join(", ")}.`,
    }),
  };
  const options = { ...basic, ...further, ...meaning };
  const reading = readingFields("booked_on = Created", "outcome = flown");
  const fields = { ...files, ...prefixed("options.", options), ...prefixed("reading.", reading) };
  const outcome = h("div", { class: "stack outcome", tabindex: -1 });
  const outdated = notice(
    "warning",
    h("p", {}, "The file or the options have changed. Choose Fit to see the result for these."),
  );
  outdated.hidden = true;
  let fittedInputs = null;
  const inputs = () => Object.values(fields).map((field) => field.file ?? field.control.value);

  /** A result of other inputs is hidden. It is kept, since it may hold the user's adjustments. */
  function hideIfOutdated() {
    const isOutdated = fittedInputs?.some((value, at) => value !== inputs()[at]) ?? false;
    [outcome.hidden, outdated.hidden] = [isOutdated, !isOutdated];
  }

  async function fit() {
    const faults = [];
    const chosen = Object.entries(readFields(files, faults));
    const body = {
      options: readFields(options, faults, "options."),
      reading: readFields(reading, faults, "reading."),
    };
    showFaults(fields, faults).first?.focus();
    if (faults.length || !(await mayDiscardDraft(visit))) return;
    fill(outcome, waiting("Fitting"));
    fittedInputs = inputs();
    hideIfOutdated();
    try {
      for (const [name, file] of chosen) body[name] = await encodeFile(file);
      const [answer] = await Promise.all([
        api("POST", "histories/fit", { body, signal: visit.signal }),
        loadPlotly(),
      ]);
      if (answer.refusal) {
        fittedInputs.length = Object.keys(files).length; // It stays in view while options are set.
        return showFileErrors(outcome, answer.refusal, { ...options, ...reading });
      }
      fill(outcome, fitReport(answer.fit), publishing(visit, answer.fit, body));
      outcome.focus({ preventScroll: true });
      outcome.scrollIntoView();
    } catch (error) {
      // The one rule on the options as a whole is that overbooking needs its cost.
      const located = (error.errors ?? []).map((fault) =>
        fault.field === "options" ? { ...fault, field: "options.denied_boarding_cost" } : fault,
      );
      const { first } = showFaults(fields, located);
      first?.focus();
      fill(outcome, !first && failure(error));
      if (!first) outcome.scrollIntoView({ block: "nearest" });
    }
  }

  const start = actionButton("Fit", outcome, fit, { class: "primary" });
  const form = h(
    "section",
    {
      class: "card stack",
      oninput: hideIfOutdated,
      onchange: hideIfOutdated,
      onkeydown: onEnter(() => start.click()),
    },
    files.file.element,
    h("div", { class: "fields" }, elementsOf(basic)),
    collapsibleFields("More options", { ...further, closed_periods: files.closed_periods }),
    readingPanel(reading, meaning),
    outdated,
    h("div", {}, start),
  );
  const subtitle =
    "Turn an export of past bookings into a flight: fares, demand, arrival curves, cancellations and no-shows.";
  return [
    pageHead("Fit a history", { subtitle }),
    h("div", { class: "with-aside" }, form, columnsCard()),
    outcome,
  ];
}

function columnsCard() {
  const columns = {
    departure: "The date of the flight",
    booked_on: "The date of the request, or lead_days",
    fare_class: "Without it, fares are banded",
    fare: "Per seat, or per booking",
    outcome: "flown, cancelled, no_show or refused",
    cancelled_on: "If it was cancelled",
    "seats, refund": "Optional",
    booking_id: "Optional: joins the rows of one booking",
    held: "In place of requests: the seats held at a checkpoint",
  };
  const lines = Object.entries(columns).map(([name, meaning]) => [
    h("dt", {}, h("code", {}, name)),
    h("dd", {}, meaning),
  ]);
  return card("One row for each request", null, h("dl", { class: "glossary" }, lines));
}

/** The fit goes to the editor under an id, as a new flight or as the forecast of a live one. */
function publishing(visit, { flight: fitted, warnings: shown }, upload) {
  const idField = flightIdField("A new id, or that of a live flight, of which only the forecast changes.");
  const place = h("div", { class: "stack" });

  async function preview() {
    const flightId = idField.read();
    const { first } = showFaults({ flight_id: idField }, validateId(flightId));
    if (first) return first.focus();
    const live = await findFlight(flightId, { signal: visit.signal });
    const fitDate = upload.options.departure;
    const flightDate = live?.departure?.slice(0, 10) ?? /\d{4}-\d\d-\d\d/.exec(flightId)?.[0];
    const mismatch = dateMismatch(fitDate, flightDate);
    const question = "Use a fit for another date?";
    if (mismatch && !(await confirmAction(question, mismatch, "Use it anyway"))) return;
    const fit = live ? await fitOnto(live.flight) : { flight: fitted, warnings: [] };
    const editor = new Editor(visit, fit.flight, { live, flightId, isChanged: true });
    warnOfAnotherDate(editor, fitDate, flightDate);
    const subject = live ? `the next version of ${flightId}` : "a new flight";
    const forDate = fitDate ? ` for ${localTime(fitDate)},` : "";
    const heading = h("h2", { class: "section" }, `The fit${forDate} as ${subject}`);
    const news = fit.warnings.filter((each) => !shown.includes(each));
    fill(step, heading, warnings(news), editor.element, place);
    await editor.preview();
  }

  /** The history is fitted again, because a live flight has its own horizon and date. */
  async function fitOnto(onto) {
    const body = { ...upload, options: { ...upload.options, onto } };
    const { fit, refusal } = await api("POST", "histories/fit", { body, signal: visit.signal });
    if (refusal) throw new ApiError({ code: "unreadable", detail: refusal.problems[0].message });
    return fit;
  }

  const start = actionButton("Preview the flight", place, preview, { class: "primary" });
  const step = h(
    "div",
    { class: "stack" },
    card(
      "Publish the fit",
      "You can adjust and preview it first.",
      h("div", { class: "fields", onkeydown: onEnter(() => start.click()) }, idField.element),
      h("div", {}, start),
    ),
    place,
  );
  return step;
}

/** Returns a warning if a fit for one date is to be the forecast of a flight on another. */
function dateMismatch(fitDate, flightDate) {
  if (!fitDate || !flightDate || fitDate === flightDate) return null;
  return `This fit is for the weekday and season of ${localTime(fitDate)}, but the flight departs on ${localTime(flightDate)}. To fit for the flight's own date, change “Fit for a date”.`;
}

/** Keeps that warning beside the editor's Publish button, and follows the draft's departure. */
function warnOfAnotherDate({ element }, fitDate, flightDate) {
  const place = h("div", { class: "stack" });
  const update = () => {
    const typed = element.querySelector("[type=datetime-local]").value.slice(0, 10);
    fill(place, warnings([dateMismatch(fitDate, typed || flightDate)].filter(Boolean)));
  };
  element.querySelector(".action-bar").prepend(place);
  element.addEventListener("input", update);
  update();
}

async function mayDiscardDraft(visit) {
  const loss = visit.unsavedWarning();
  if (loss && !(await confirmAction("Fit again?", loss, "Fit again"))) return false;
  visit.unsavedWarning = () => null;
  return true;
}
