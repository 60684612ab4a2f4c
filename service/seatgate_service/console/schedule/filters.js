// The controls that filter the flight list. A view holds their values by query parameter name.

import { debounce, fill, h } from "../dom.js";
import { count, localTime } from "../format.js";
import { select } from "../parts/fields.js";

export const FILTERS = ["search", "departs_from", "departs_until", "weekdays", "departed"];
export const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

const COMING_RANGES = { Today: [0, 0], Tomorrow: [1, 1], "7 days": [0, 6] };
const PAST_RANGES = { Yesterday: [-1, -1], "Last 7 days": [-7, -1], "Last 28 days": [-28, -1] };
const DEPARTED = [
  ["false", "Still to depart"],
  ["true", "Departed"],
  ["", "All flights"],
];
const STATUSES = [
  ["", "Any status"],
  ["ready", "Ready"],
  ["solving", "Solving"],
  ["failed", "Failed"],
];

/** The dates from `first` to `last` days after today, by the browser's calendar. */
export function daysAhead(first, last) {
  const day = (ahead) => {
    const now = new Date();
    const date = Date.UTC(now.getFullYear(), now.getMonth(), now.getDate() + ahead);
    return new Date(date).toISOString().slice(0, 10);
  };
  return { departs_from: day(first), departs_until: day(last) };
}

/** Such as: ids with “LHR”, from Mon 1 Mar 2027, on Mon, Fri. */
export function filtersInWords(filters) {
  const { flight_ids: ids, search, departs_from: from, departs_until: until, weekdays } = filters;
  return [
    ids && `${count(ids.length, "ticked flight")}`,
    search && `ids with “${search}”`,
    from && `from ${localTime(from)}`,
    until && `until ${localTime(until)}`,
    weekdays && `on ${weekdays.replaceAll(",", ", ")}`,
    { false: "still to depart", true: "departed" }[filters.departed],
  ]
    .filter(Boolean)
    .join(", ");
}

/** A button for each day. `read()` gives those that are pressed, as `Mon,Fri`. */
export function weekdayPicker(onchange) {
  const buttons = WEEKDAYS.map((day) => {
    const onclick = ({ currentTarget: button }) => {
      button.ariaPressed = String(button.ariaPressed !== "true");
      onchange?.();
    };
    return h("button", { type: "button", "aria-pressed": "false", onclick }, day);
  });
  return {
    element: h("div", { class: "joined", role: "group", "aria-label": "Weekdays" }, buttons),
    read: () => WEEKDAYS.filter((_, at) => buttons[at].ariaPressed === "true").join(),
    set(days) {
      for (const button of buttons) button.ariaPressed = String(days.includes(button.textContent));
    },
  };
}

/**
 * `change(settings)` is called with what the user alters; `show()` follows any other change.
 * With `isPast`, it has only the controls that apply to departed flights.
 */
export function filterBar(view, change, { isPast = false } = {}) {
  const control = (name, element) => {
    element.addEventListener("change", () => change({ [name]: element.value }));
    return element;
  };
  const dateHint = h("p", { class: "hint", role: "status" });
  const date = (label) => {
    const limits = { min: "1970-01-01", max: "9999-12-31" };
    return h("input", { type: "date", "aria-label": label, ...limits, onchange: changeDates });
  };

  /** A date input reports each keystroke, so the list waits until the range is complete. */
  function changeDates() {
    const { departs_from: from, departs_until: until } = inputs;
    const isComplete = from.validity.valid && until.validity.valid;
    if (isComplete && (!until.value || from.value <= until.value))
      return change({ departs_from: from.value, departs_until: until.value });
    const needed = isComplete ? "the last is not before the first" : "they are complete";
    fill(dateHint, `These dates will apply once ${needed}.`);
  }

  const search = h("input", {
    type: "search",
    "aria-label": "Search flights",
    placeholder: "Search by id",
    maxlength: 128,
    value: view.search,
    oninput: debounce(() => change({ search: search.value }), 200),
  });
  const inputs = {
    departed: control("departed", select(DEPARTED, "", { "aria-label": "Which flights" })),
    status: control("status", select(STATUSES, "", { "aria-label": "Status" })),
    departs_from: date("Departs from"),
    departs_until: date("Departs until"),
  };
  const weekdays = weekdayPicker(() => change({ weekdays: weekdays.read() }));

  const toggles = new Map();
  const isOn = (settings) => Object.entries(settings).every(([name, v]) => view[name] === v);
  // The settings are a function, because the dates of Today and Tomorrow change at midnight.
  const toggle = (label, settings) => {
    const off = Object.fromEntries(Object.keys(settings()).map((name) => [name, ""]));
    const onclick = () => change(isOn(settings()) ? off : settings());
    const button = h("button", { type: "button", onclick }, label);
    toggles.set(button, settings);
    return button;
  };
  const element = h(
    "div",
    { class: "toolbar" },
    search,
    !isPast && toggle("Needs a look", () => ({ has_alerts: "true" })),
    h(
      "div",
      { class: "joined" },
      Object.entries(isPast ? PAST_RANGES : COMING_RANGES).map(([label, days]) =>
        toggle(label, () => daysAhead(...days)),
      ),
    ),
    !isPast && [inputs.departed, inputs.status],
    h("div", { class: "dates" }, inputs.departs_from, "to", inputs.departs_until),
    weekdays.element,
    dateHint,
  );

  function show() {
    for (const [name, input] of Object.entries(inputs)) {
      if (input.value !== view[name]) input.value = view[name];
    }
    fill(dateHint);
    showToggles();
    weekdays.set(view.weekdays);
  }

  function showToggles() {
    for (const [button, settings] of toggles) button.ariaPressed = String(isOn(settings()));
  }
  show();
  return { element, show, showToggles };
}
