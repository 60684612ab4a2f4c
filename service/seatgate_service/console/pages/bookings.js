// The page that uploads a table of the seats that flights hold, and reports them to the service.

import { api } from "../api.js";
import { fill, h } from "../dom.js";
import { count, number, withoutFlags } from "../format.js";
import { batches, uploadForm, readingCards, remarks, status } from "../parts/upload-form.js";
import { card, flightLink, pageHead, table } from "../parts/layout.js";
import { failure, progress } from "../parts/notices.js";
import { FileField, SIZE_LIMIT, readingFields } from "../parts/uploads.js";

const COLUMNS = {
  flight_id: "Or a flight number and a date.",
  held: "The seats held.",
  fare_class: "If there is a row for each class.",
  as_of: "When they were counted. Now by default.",
  days_to_departure: "In place of that.",
};

export function bookingsPage(visit) {
  const file = new FileField("Bookings file", {
    accept: ".csv,.tsv,.txt,.xlsx",
    hint: `CSV or XLSX, up to ${SIZE_LIMIT}.`,
    required: true,
  });
  const outcome = h("div", { class: "stack" });
  const inputs = uploadForm(visit, {
    path: "bookings/read",
    own: { file },
    reading: readingFields("held = Seats sold", "as_of = 2027-06-01T06:00Z"),
    outcome,
    show,
  });

  function show(read) {
    const label = `Send ${count(read.reports.length, "report")}`;
    const start = h("button", { type: "button", class: "primary", onclick: () => send(read) }, label);
    fill(
      outcome,
      read.reports.length
        ? status("info", "Read.", "Nothing has been sent yet.", start)
        : status("bad", "There is nothing to send.", "No flight has a usable report in this file."),
      remarks(read),
      leftOutCard(read.left_out, []),
      readingCards(read),
    );
  }

  async function send(read) {
    inputs.disabled = true;
    visit.unsavedWarning = () =>
      "Only some of the reports will be stored. It is safe to send them again.";
    const receipts = [];
    try {
      for (const flights of batches(read.reports)) {
        fill(outcome, progress("Sending the reports", receipts.length, read.reports.length));
        const request = { body: { flights }, signal: visit.signal };
        receipts.push(...(await api("POST", "bookings", request)).flights);
      }
      conclude(read, receipts);
    } catch (error) {
      fill(outcome, failure(error, () => send(read)));
    } finally {
      inputs.disabled = false;
      visit.unsavedWarning = () => null;
    }
  }

  function conclude({ reports, rows, left_out: faulty }, receipts) {
    const refused = receipts.flatMap(({ error }, at) =>
      error ? [{ row: rows[at], message: refusalOf(reports[at], error) }] : [],
    );
    const stored = receipts.length - refused.length;
    const older = receipts.filter((each) => each.is_newest === false).length;
    const stays = older ? ` A newer report stays in place of ${number(older)} of them.` : "";
    const onward = h("a", { class: "button primary", href: "#/" }, "See the schedule");
    const warned = receipts.flatMap(({ flight_id: flightId, warnings = [] }, at) =>
      warnings.map((message) => ({ row: rows[at], flightId, message })),
    );
    const problems = (faulty?.count ?? 0) + refused.length;
    const issues = [problems && count(problems, "problem"), warned.length && count(warned.length, "warning")]
      .filter(Boolean)
      .join(" and ");
    const detail = `${issues ? `See the ${issues} below.` : "Outlooks follow in a moment."}${stays}`;
    fill(
      outcome,
      stored
        ? status(issues ? "warning" : "good", `Stored ${count(stored, "report")}.`, detail, onward)
        : status("bad", "No report was stored.", "The list below says why."),
      warningsCard(warned),
      leftOutCard(faulty, refused),
    );
    onward.focus();
  }

  const glossary = Object.entries(COLUMNS).map(([name, meaning]) => [
    h("dt", {}, h("code", {}, name)),
    h("dd", {}, meaning),
  ]);
  const subtitle =
    "The seats that each flight holds, to see how it is selling. Only a flight with a demand uncertainty changes its decisions by them.";
  return [
    pageHead("Report bookings", { subtitle }),
    h(
      "div",
      { class: "with-aside" },
      h("section", { class: "card" }, inputs),
      card("The columns", "Only the first two are required.", h("dl", { class: "glossary" }, glossary)),
    ),
    outcome,
  ];
}

function refusalOf({ flight_id: flightId }, { code, detail, errors }) {
  if (code === "unknown-flight") return `The schedule has no flight ${flightId}`;
  const named = ({ field, message }) => message.replace(/^Required/, `${field} is required`);
  return `${flightId}: ${errors?.map(named).join("; ") || detail}`;
}

function warningsCard(warned) {
  const columns = [
    { heading: "Row", numeric: true, cell: ({ row }) => number(row) },
    { heading: "Flight", cell: ({ flightId }) => h("a", { href: flightLink(flightId) }, flightId) },
    { heading: "Warning", cell: ({ message }) => message },
  ];
  const note = "These reports were stored. To correct one, send its flight again.";
  const title = count(warned.length, "warning");
  return warned.length > 0 && card(title, note, table("Warnings", columns, warned));
}

/** The rows that the reader found `faulty`, and those whose reports the service `refused`. */
function leftOutCard(faulty, refused) {
  const problems = [...(faulty?.problems ?? []), ...refused].sort((a, b) => a.row - b.row);
  if (!problems.length) return null;
  const columns = [
    { heading: "Row", numeric: true, cell: (problem) => number(problem.row) },
    { heading: "Column", cell: (problem) => problem.column ?? "–" },
    { heading: "Problem", cell: (problem) => withoutFlags(problem.message) },
  ];
  const element = card(
    count((faulty?.count ?? 0) + refused.length, "problem"),
    "Only the flights of these rows are left out.",
    table("Left out", columns, problems),
  );
  element.classList.add("refusal");
  return element;
}
