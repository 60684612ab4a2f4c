// Selects the flights for a bulk edit: those that are checked, or else all that the list shows.

import { api, findFlight } from "../api.js";
import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { actionButton, notice } from "../parts/notices.js";

const CHOSEN_ITEM = "seatgate-chosen";
const TICKED_ITEM = "seatgate-ticked";

/** The ticks last as long as the tab, so that opening a flight or reloading does not lose them. */
const ticked = new Set(JSON.parse(sessionStorage.getItem(TICKED_ITEM)));

function saveTicks() {
  sessionStorage.setItem(TICKED_ITEM, JSON.stringify([...ticked]));
}

export function deselect(flightId) {
  ticked.delete(flightId);
  saveTicks();
}

/** Returns the ids last selected for a bulk edit. They are stored because a URL is too short. */
export function chosenIds() {
  return JSON.parse(sessionStorage.getItem(CHOSEN_ITEM)) ?? [];
}

/** The selection persists across pages and filters. `filters()` gives those that edits accept. */
export function flightSelection(view, filters, problem) {
  let total = 0;
  const button = actionButton("", problem, proceed);
  const clear = h("button", { type: "button", class: "quiet", onclick: untickAll }, "Untick all");

  function refresh() {
    const which = ticked.size ? count(ticked.size, "ticked flight") : count(total, "flight");
    fill(button, `Change ${which}`);
    button.hidden = !ticked.size && !total;
    clear.hidden = !ticked.size;
    saveTicks();
  }

  function untickAll() {
    ticked.clear();
    for (const box of document.querySelectorAll(".schedule :checked")) box.checked = false;
    button.focus();
    refresh();
  }

  /** A flight that was deleted after it was ticked has no row left in which to untick it. */
  async function untickDeleted() {
    const ids = [...ticked];
    const records = await Promise.all(ids.map((id) => findFlight(id)));
    const deleted = ids.filter((_, at) => !records[at]);
    deleted.forEach(deselect);
    refresh();
    return deleted;
  }

  async function proceed() {
    fill(problem);
    const deleted = await untickDeleted();
    if (deleted.length) {
      const text = `These flights have been deleted, so they are no longer ticked: ${deleted.join(", ")}.`;
      return fill(problem, notice("warning", h("p", { role: "status" }, text)));
    }
    const query = new URLSearchParams(filters());
    const isByFilters = !ticked.size && !view.status && !view.has_alerts && query.size > 0;
    if (!isByFilters) {
      const ids = ticked.size ? [...ticked] : await listedIds(view);
      sessionStorage.setItem(CHOSEN_ITEM, JSON.stringify(ids));
    }
    location.hash = isByFilters ? `#/change?${query}` : "#/change?chosen";
  }

  /** Returns the column of checkboxes for a page of flights. */
  function column(flights) {
    const boxes = new Map();
    const box = (label, ids) => {
      const onchange = ({ target: { checked } }) => {
        for (const id of ids) {
          ticked[checked ? "add" : "delete"](id);
          if (boxes.has(id)) boxes.get(id).checked = checked;
        }
        refresh();
      };
      const checked = ids.every((id) => ticked.has(id));
      return h("input", { type: "checkbox", "aria-label": label, checked, onchange });
    };
    const ids = flights.map((flight) => flight.flight_id);
    for (const id of ids) boxes.set(id, box(`Tick ${id}`, [id]));
    return { heading: box("Tick this page", ids), cell: (flight) => boxes.get(flight.flight_id) };
  }

  function setTotal(listed) {
    total = listed;
    refresh();
  }
  return { elements: [button, clear], column, setTotal };
}

async function listedIds(view) {
  const ids = [];
  let cursor = "";
  while (cursor !== null) {
    const page = await api("GET", "flights", { query: { ...view, cursor, limit: 1000 } });
    ids.push(...page.flights.map((flight) => flight.flight_id));
    cursor = page.next_cursor;
  }
  return ids;
}
