// The page that reads a table of reports about flights and sends them. Bookings and results share it.

import { api } from "../api.js";
import { fill, h } from "../dom.js";
import { count, number, withoutFlags } from "../format.js";
import { batches, uploadForm, readingCards, remarks, status } from "./upload-form.js";
import { card, flightLink, pageHead, table } from "./layout.js";
import { failure, progress } from "./notices.js";
import { FileField, SIZE_LIMIT, readingFields } from "./uploads.js";

/** `kind` has the route's `path`, the `noun` for one report, and the page's own texts. */
export function reportUploadPage(visit, kind) {
  const { path, noun } = kind;
  const file = new FileField(kind.fileLabel, {
    accept: ".csv,.tsv,.txt,.xlsx",
    hint: `CSV or XLSX, up to ${SIZE_LIMIT}.`,
    required: true,
  });
  const outcome = h("div", { class: "stack" });
  const inputs = uploadForm(visit, {
    path: `${path}/read`,
    own: { file },
    reading: readingFields(...kind.examples),
    outcome,
    show,
  });

  function show(read) {
    const label = `Send ${count(read.reports.length, noun)}`;
    const start = h("button", { type: "button", class: "primary", onclick: () => send(read) }, label);
    fill(
      outcome,
      read.reports.length
        ? status("info", "Read.", "Nothing has been sent yet.", start)
        : status("bad", "There is nothing to send.", `No flight has a usable ${noun} in this file.`),
      remarks(read),
      leftOutCard(read.left_out, []),
      readingCards(read),
    );
  }

  async function send(read) {
    inputs.disabled = true;
    visit.unsavedWarning = () =>
      `Only some of the ${noun}s will be stored. It is safe to send them again.`;
    const receipts = [];
    try {
      for (const flights of batches(read.reports)) {
        fill(outcome, progress(`Sending the ${noun}s`, receipts.length, read.reports.length));
        const request = { body: { flights }, signal: visit.signal };
        receipts.push(...(await api("POST", path, request)).flights);
      }
      conclude(read, receipts);
    } catch (error) {
      fill(outcome, failure(error, () => send(read)));
    } finally {
      inputs.disabled = false;
      visit.unsavedWarning = () => null;
    }
  }

  function conclude({ reports, rows, left_out: faulty, is_export: isExport }, receipts) {
    // An export of bookings may reach back before the service's flights.
    const isPassedOver = (error) => isExport && error?.code === "unknown-flight";
    const passedOver = receipts.filter(({ error }) => isPassedOver(error)).length;
    const refused = receipts.flatMap(({ error }, at) =>
      error && !isPassedOver(error) ? [{ row: rows[at], message: refusalOf(reports[at], error) }] : [],
    );
    const stored = receipts.length - refused.length - passedOver;
    const older = receipts.filter((each) => each.is_newest === false).length;
    const stays = older ? ` A newer report stays in place of ${number(older)} of them.` : "";
    const onward = h("a", { class: "button primary", href: kind.onward[0] }, kind.onward[1]);
    const warned = receipts.flatMap(({ flight_id: flightId, warnings = [] }, at) =>
      warnings.map((message) => ({ row: rows[at], flightId, message })),
    );
    const problems = (faulty?.count ?? 0) + refused.length;
    const issues = [problems && count(problems, "problem"), warned.length && count(warned.length, "warning")]
      .filter(Boolean)
      .join(" and ");
    const detail = `${issues ? `See the ${issues} below.` : kind.whatFollows}${stays}`;
    fill(
      outcome,
      stored
        ? status(issues ? "warning" : "good", `Stored ${count(stored, noun)}.`, detail, onward)
        : status("bad", `No ${noun} was stored.`, "See below for the reason."),
      passedOver > 0 &&
        remarks({ notes: [`The schedule lacks ${count(passedOver, "departure")} of the export.`] }),
      warningsCard(warned),
      leftOutCard(faulty, refused),
    );
    onward.focus();
  }

  const glossary = Object.entries(kind.columns).map(([name, meaning]) => [
    h("dt", {}, h("code", {}, name)),
    h("dd", {}, meaning),
  ]);
  return [
    pageHead(kind.title, kind.head),
    h(
      "div",
      { class: "with-aside" },
      h("section", { class: "card" }, inputs),
      card("The columns", kind.columnsNote, h("dl", { class: "glossary" }, glossary)),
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
  const note = "These were stored. To correct one, send its flight again.";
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
