// The list of flights. The API searches, sorts and pages it; the address remembers how.

import { api, download } from "../api.js";
import { debounce, fill, h } from "../dom.js";
import { count, departure, localTime, number, percent } from "../format.js";
import { select } from "../parts/fields.js";
import { flightLink, pageHead, statusBadge, table } from "../parts/layout.js";
import { actionButton, empty, failure } from "../parts/notices.js";

const PAGE_SIZE = 50;
const BUSY_REFRESH_MILLISECONDS = 1_500;
const IDLE_REFRESH_MILLISECONDS = 15_000;
const STATUSES = [
  ["", "Any status"],
  ["ready", "Ready"],
  ["solving", "Solving"],
  ["failed", "Failed"],
];
const FORMATS = { xlsx: "Excel", csv: "CSV", json: "JSON", yaml: "YAML" };

const COLUMNS = [
  {
    name: "flight_id",
    label: "Flight",
    cell: (flight) => h("a", { href: flightLink(flight.flight_id) }, flight.flight_id),
  },
  {
    name: "departure",
    label: "Departure",
    cell: ({ departure: at }) => h("span", { title: at && departure(at) }, localTime(at)),
  },
  { name: "status", label: "Status", cell: statusOf },
  { name: "capacity", label: "Seats", numeric: true, cell: (flight) => number(flight.capacity) },
  {
    name: "expected_revenue",
    label: "Expected revenue",
    numeric: true,
    cell: (flight) => number(flight.expected_revenue),
  },
  { name: "load_factor", label: "Load factor", numeric: true, cell: loadFactorOf },
  {
    name: "denied_boarding_probability",
    label: "Denied-boarding risk",
    numeric: true,
    cell: (flight) => percent(flight.denied_boarding_probability),
  },
];

export async function schedulePage(visit) {
  const view = Object.fromEntries(
    ["search", "status", "sort", "descending"].map((name) => [name, visit.query.get(name) ?? ""]),
  );
  let cursors = visit.query.getAll("cursor"); // Of each page after the first, up to this one.
  let shown = null;
  let requests = 0;
  let timer;

  const problem = h("div", { class: "stack" });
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
  const search = h("input", {
    type: "search",
    "aria-label": "Search flights",
    placeholder: "Search by id",
    maxlength: 128,
    value: view.search,
  });
  search.oninput = debounce(() => change({ search: search.value }), 200);
  const status = select(STATUSES, view.status, {
    "aria-label": "Status",
    onchange: () => change({ status: status.value }),
  });
  const listing = h(
    "section",
    { class: "card flush" },
    h(
      "div",
      { class: "toolbar" },
      search,
      status,
      range,
      h("div", { class: "actions" }, previous, next),
    ),
    rows,
  );
  const welcome = welcomeCard();

  function change(settings) {
    Object.assign(view, settings);
    turn([]);
  }

  function turn(toCursors) {
    if (visit.signal.aborted) return;
    cursors = toCursors;
    const pairs = [
      ...Object.entries(view).filter(([, value]) => value),
      ...cursors.map((cursor) => ["cursor", cursor]),
    ];
    history.replaceState(null, "", pairs.length ? `#/?${new URLSearchParams(pairs)}` : "#/");
    shown = { ...shown, next_cursor: null, isOutdated: true };
    refresh();
  }

  async function refresh() {
    const request = ++requests;
    clearTimeout(timer);
    const query = { ...view, limit: PAGE_SIZE, cursor: cursors.at(-1) };
    const page = await api("GET", "flights", { query, signal: visit.signal }).catch(
      (error) => error,
    );
    if (request !== requests || visit.signal.aborted) return;
    const hasFailed = page instanceof Error;
    fill(problem, hasFailed && failure(page, refresh));
    if (!hasFailed && JSON.stringify(page) !== JSON.stringify(shown)) draw((shown = page));
    const isBusy = page.flights?.some(
      (flight) =>
        flight.status !== "failed" && (flight.status === "solving" || flight.load_factor === null),
    );
    timer = setTimeout(refresh, isBusy ? BUSY_REFRESH_MILLISECONDS : IDLE_REFRESH_MILLISECONDS);
  }

  function draw({ flights, total, next_cursor }) {
    listing.hidden = total === 0 && !view.search && !view.status;
    welcome.hidden = !listing.hidden;
    const before = cursors.length * PAGE_SIZE;
    fill(
      range,
      flights.length
        ? `${number(before + 1)}–${number(before + flights.length)} of ${count(total, "flight")}`
        : "No flights",
    );
    previous.ariaDisabled = String(!cursors.length);
    next.ariaDisabled = String(!next_cursor);
    const focused = rows.contains(document.activeElement) && document.activeElement.textContent;
    fill(
      rows,
      flights.length
        ? table("Flights", COLUMNS.map(sortable), flights)
        : h("p", { class: "empty muted" }, "No flight matches."),
    );
    [...rows.querySelectorAll("a, button")]
      .find((each) => each.textContent === focused)
      ?.focus({ preventScroll: true });
  }

  function sortable(column) {
    const isSorted = column.name === (view.sort || "flight_id");
    const descending = isSorted ? !view.descending : column.numeric;
    const onclick = () => change({ sort: column.name, descending: descending ? "true" : "" });
    const sort = isSorted && (view.descending ? "descending" : "ascending");
    return { ...column, sort, heading: h("button", { type: "button", onclick }, column.label) };
  }

  welcome.hidden = true;
  await refresh();
  const actions = [
    exportMenu(problem),
    h("a", { class: "button", href: "#/import" }, "Import"),
    h("a", { class: "button primary", href: "#/new" }, "New flight"),
  ];
  const subtitle = "Figures are expectations for an empty flight at the opening of sales.";
  return [pageHead("Schedule", { subtitle, actions }), problem, listing, welcome];
}

function statusOf({ status, warnings }) {
  return [
    statusBadge(status),
    warnings.length > 0 && h("span", { class: "badge caution" }, count(warnings.length, "warning")),
  ];
}

function loadFactorOf({ load_factor: share }) {
  const bar = h("span", { class: "bar" });
  bar.style.setProperty("--share", share);
  return [share !== null && bar, h("span", { class: "figure" }, percent(share))];
}

function exportMenu(problem) {
  const item = ([format, label]) =>
    actionButton(label, problem, () => download("schedules/export", { format }).finally(close), {
      class: "quiet",
    });
  const summary = h("summary", { class: "button" }, "Export");
  const menu = h(
    "details",
    { class: "menu" },
    summary,
    h("div", {}, Object.entries(FORMATS).map(item)),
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
