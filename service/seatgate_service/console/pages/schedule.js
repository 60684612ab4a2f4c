// The page that lists flights. The API filters, sorts and pages them, and the URL keeps the view.

import { api, download } from "../api.js";
import { fill, h } from "../dom.js";
import { count, number } from "../format.js";
import { pageHead, rememberSchedule, table } from "../parts/layout.js";
import { actionButton, empty, failure, toast } from "../parts/notices.js";
import { hasDeparted } from "../parts/booking-status.js";
import { columnsFor } from "../schedule/columns.js";
import { daysAhead, filterBar, FILTERS } from "../schedule/filters.js";
import { flightSelection } from "../schedule/selection.js";

const PAGE_SIZE = 50;
const BUSY_REFRESH_MILLISECONDS = 1_500;
const IDLE_REFRESH_MILLISECONDS = 15_000;
const FORMATS = { xlsx: "Excel", csv: "CSV", json: "JSON", yaml: "YAML" };
const OPENING_VIEW = {
  ...Object.fromEntries([...FILTERS, "status", "has_alerts", "descending"].map((n) => [n, ""])),
  departed: "false",
  sort: "departure",
};

export async function schedulePage(visit) {
  const view = Object.fromEntries(
    Object.entries(OPENING_VIEW).map(([name, value]) => [name, visit.query.get(name) ?? value]),
  );
  const filters = () => Object.fromEntries(FILTERS.flatMap((n) => (view[n] ? [[n, view[n]]] : [])));
  let cursors = visit.query.getAll("cursor"); // Of each page after the first, up to this one.
  let shown = null;
  let requests = 0;
  let timer;

  const problem = h("div", { class: "stack" });
  const listProblem = h("div"); // Each refresh clears this one, so it holds no other message.
  const rows = h("div", { class: "schedule" });
  const range = h("p", { class: "muted", role: "status" });
  const previous = h(
    "button",
    { type: "button", onclick: () => cursors.length && turn(cursors.slice(0, -1)) },
    "Previous",
  );
  const next = h(
    "button",
    { type: "button", onclick: () => shown.next_cursor && turn([...cursors, shown.next_cursor]) },
    "Next",
  );
  const bar = filterBar(view, change);
  const selection = flightSelection(view, filters, problem);
  const listing = h(
    "section",
    { class: "card flush" },
    bar.element,
    rows,
    h("div", { class: "pager" }, range, h("div", { class: "actions" }, previous, next)),
  );
  const welcome = welcomeCard();

  function change(settings) {
    Object.assign(view, settings);
    bar.show();
    turn([]);
  }

  function turn(toCursors) {
    if (visit.signal.aborted) return;
    cursors = toCursors;
    const pairs = [
      ...Object.entries(view).filter(([name, value]) => value !== OPENING_VIEW[name]),
      ...cursors.map((cursor) => ["cursor", cursor]),
    ];
    history.replaceState(null, "", pairs.length ? `#/?${new URLSearchParams(pairs)}` : "#/");
    rememberSchedule();
    shown = { ...shown, next_cursor: null, isOutdated: true };
    refresh();
  }

  async function read() {
    const list = (query) => api("GET", "flights", { query, signal: visit.signal });
    const page = await list({ ...view, limit: PAGE_SIZE, cursor: cursors.at(-1) });
    const isStoreEmpty = page.total === 0 && (await list({ limit: 1 })).total === 0;
    // Ages and departures change with the clock, so a page is drawn again each minute.
    return { ...page, isStoreEmpty, minute: new Date().getMinutes() };
  }

  async function refresh() {
    const request = ++requests;
    clearTimeout(timer);
    bar.showToggles();
    const page = await read().catch((error) => error);
    if (request !== requests || visit.signal.aborted) return;
    const hasFailed = page instanceof Error;
    if (page.errors?.[0]?.field === "cursor") return turn([]);
    if (page.errors?.[0]?.field === "prefix" && !view.departs_until) {
      toast("There are too many flights to rank them all, so these are the next 14 days'.");
      return change(daysAhead(0, 13));
    }
    fill(listProblem, hasFailed && failure(page, refresh));
    if (!hasFailed && JSON.stringify(page) !== JSON.stringify(shown)) draw((shown = page));
    const isBusy = page.flights?.some(
      (flight) =>
        flight.status !== "failed" && (flight.status === "solving" || flight.load_factor === null),
    );
    timer = setTimeout(refresh, isBusy ? BUSY_REFRESH_MILLISECONDS : IDLE_REFRESH_MILLISECONDS);
  }

  function draw({ flights, total, next_cursor, isStoreEmpty }) {
    listing.hidden = isStoreEmpty;
    welcome.hidden = !isStoreEmpty;
    const before = cursors.length * PAGE_SIZE;
    fill(
      range,
      flights.length
        ? `${number(before + 1)}–${number(before + flights.length)} of ${count(total, "flight")}`
        : "No flights",
    );
    previous.ariaDisabled = String(!cursors.length);
    next.ariaDisabled = String(!next_cursor);
    const controls = () => [...rows.querySelectorAll("a, button, input")];
    const nameOf = (control) => control?.ariaLabel ?? control?.textContent;
    const focused = nameOf(controls().find((each) => each === document.activeElement));
    const columns = [selection.column(flights), ...columnsFor(flights).map(sortable)];
    selection.setTotal(total);
    fill(rows, flights.length ? table("Flights", columns, flights) : noMatch());
    rows.querySelectorAll("tbody tr").forEach((row, at) => {
      row.classList.toggle("departed", hasDeparted(flights[at]));
    });
    controls()
      .find((each) => nameOf(each) === focused)
      ?.focus({ preventScroll: true });
  }

  function sortable(column) {
    if (!column.name) return { heading: column.label, ...column };
    const isSorted = column.name === view.sort;
    const descending = isSorted ? !view.descending : column.numeric;
    const onclick = () => change({ sort: column.name, descending: descending ? "true" : "" });
    const sort = isSorted && (view.descending ? "descending" : "ascending");
    return { ...column, sort, heading: h("button", { type: "button", onclick }, column.label) };
  }

  function noMatch() {
    const widen = () => change({ departed: "" });
    return h(
      "div",
      { class: "empty" },
      h("p", {}, view.has_alerts ? "None of these flights needs a look." : "No flight matches."),
      view.departed === "false" &&
        h("button", { type: "button", onclick: widen }, "Include departed flights"),
    );
  }

  welcome.hidden = true;
  rememberSchedule();
  await refresh();
  const actions = [
    selection.elements,
    exportMenu(filters, problem),
    h("a", { class: "button", href: "#/import" }, "Import"),
    h("a", { class: "button primary", href: "#/new" }, "New flight"),
  ];
  // Short, so that the longer buttons for ticked flights do not push the rows down.
  const subtitle = [
    "From the newest bookings. ",
    h("span", { class: "forecast" }, "Italics"),
    " are for an empty flight.",
  ];
  return [pageHead("Schedule", { subtitle, actions }), problem, listProblem, listing, welcome];
}

function exportMenu(filters, problem) {
  const item = ([format, label]) =>
    actionButton(label, problem, () => save(format).finally(close), { class: "quiet" });
  const save = (format) => download("schedules/export", { ...filters(), format });
  const summary = h("summary", { class: "button" }, "Export");
  const scope = "All flights of this search and these dates, whatever their ticks, alerts or status.";
  const menu = h(
    "details",
    { class: "menu" },
    summary,
    h("div", {}, Object.entries(FORMATS).map(item), h("p", { class: "hint" }, scope)),
  );
  function close() {
    if (menu.contains(document.activeElement)) summary.focus();
    menu.open = false;
  }
  menu.addEventListener("keydown", (event) => event.key === "Escape" && close());
  return menu;
}

function welcomeCard() {
  return empty(
    h("h2", {}, "No flights yet"),
    "A flight is a cabin's seats, its fares and the demand that you expect. Seatgate solves it, and then answers each booking request. There are three ways to add one.",
    h("a", { class: "button primary", href: "#/new" }, "Fill in a form"),
    h("a", { class: "button", href: "#/import" }, "Import a spreadsheet"),
    h("a", { class: "button", href: "#/fit" }, "Fit past bookings"),
  );
}
