// The layout components that all pages share: headings, cards, tables and links.

import { fill, h } from "../dom.js";
import { count, number, percent } from "../format.js";

const ROWS_AT_A_TIME = 100;
const SCHEDULE_ITEM = "seatgate-schedule";
const STATUS_LABELS = { ready: "Ready", solving: "Solving", failed: "Failed" };

export function flightLink(flightId, rest = "") {
  return `#/flights/${encodeURIComponent(flightId)}${rest}`;
}

/** The address of the list as it was last seen in this tab, with its search. */
export function scheduleLink() {
  return sessionStorage.getItem(SCHEDULE_ITEM) || "#/";
}

export function rememberSchedule() {
  sessionStorage.setItem(SCHEDULE_ITEM, location.hash);
}

/** `back` is the `[href, label]` of the page above. */
export function pageHead(title, { back, badge, subtitle, actions } = {}) {
  return h(
    "header",
    { class: "page-head" },
    h(
      "div",
      {},
      back && h("a", { class: "back", href: back[0] }, back[1]),
      h("div", { class: "title" }, h("h1", {}, title), badge),
      subtitle && h("p", { class: "muted" }, subtitle),
    ),
    actions && h("div", { class: "actions" }, actions),
  );
}

export function card(title, note, ...content) {
  return h(
    "section",
    { class: "card stack" },
    h("header", {}, h("h2", {}, title), note && h("p", { class: "hint" }, note)),
    content,
  );
}

/** Headline figures, each `[label, value, detail]`. */
export function facts(...figures) {
  const fact = ([label, value, detail]) =>
    h(
      "div",
      {},
      h("dt", {}, label),
      h("dd", {}, value),
      detail && h("dd", { class: "hint" }, detail),
    );
  return h("dl", { class: "card facts" }, figures.map(fact));
}

/** A share as a small bar and a percentage. */
export function shareBar(share) {
  const bar = h("span", { class: "bar" });
  bar.style.setProperty("--share", share);
  return [share != null && bar, h("span", { class: "figure" }, percent(share, 0))];
}

export function statusBadge(status) {
  return h("span", { class: `badge ${status}` }, STATUS_LABELS[status]);
}

/**
 * A table. A column is `{heading, cell(row), numeric, class, sort}`, where `sort` is its `aria-sort`;
 * a `label` is shown in each cell where a narrow page stacks the rows.
 * A long one shows its rows a part at a time.
 */
export function table(label, columns, rows) {
  const classOf = (column) =>
    [column.numeric && "numeric", column.class].filter(Boolean).join(" ") || null;
  const heading = (column) =>
    h("th", { scope: "col", class: classOf(column), "aria-sort": column.sort }, column.heading);
  const line = (row) =>
    h(
      "tr",
      {},
      columns.map((column) =>
        h("td", { class: classOf(column), "data-label": column.label }, column.cell(row)),
      ),
    );
  const body = h("tbody");
  const more = h("button", { type: "button", class: "more", onclick: showMore });

  function showMore() {
    const shown = body.children.length;
    body.append(...rows.slice(shown, Math.max(ROWS_AT_A_TIME, 3 * shown)).map(line));
    more.hidden = body.children.length === rows.length;
    fill(more, `Show more (${number(body.children.length)} of ${count(rows.length, "row")} shown)`);
  }

  showMore();
  return h(
    "div",
    { class: "table" },
    h("table", { "aria-label": label }, h("thead", {}, h("tr", {}, columns.map(heading))), body),
    more,
  );
}
