// Formats numbers, times and field names for display. A missing number is shown as a dash.

import { FIELDS } from "./constants.js";

const LOCALE = "en-GB";
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");

export const FIELD_LABELS = {
  flight_id: "Flight id",
  fare_classes: "Fare classes",
  families: "Families",
  departs_from: "Departs from",
  departs_until: "Departs until",
  days_to_departure: "Days to departure",
  ...Object.fromEntries(
    [FIELDS.families, FIELDS.fare_classes, FIELDS.flight]
      .flatMap(Object.values)
      .map(({ name, label }) => [name, label]),
  ),
};

export function number(value, digits = 0, options = {}) {
  const places = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return value?.toLocaleString(LOCALE, { ...places, signDisplay: "negative", ...options }) ?? "–";
}

export function percent(share, digits = 1, options = {}) {
  return number(share, digits, { style: "percent", ...options });
}

/** At most so many significant digits, and no trailing zeros. */
export function brief(value, digits = 6) {
  return value.toLocaleString(LOCALE, { maximumSignificantDigits: digits });
}

/** Such as "1 flight" or "1,200 flights". */
export function count(amount, noun, plural = `${noun}s`) {
  return `${brief(amount, 15)} ${amount === 1 ? noun : plural}`;
}

/** Formats a date or a departure in its own local time, whatever the browser's time zone. */
export function localTime(text) {
  if (!text) return "–";
  const day = new Date(`${text.slice(0, 10)}T00:00Z`);
  const date = [
    WEEKDAYS[day.getUTCDay()],
    day.getUTCDate(),
    MONTHS[day.getUTCMonth()],
    day.getUTCFullYear(),
  ];
  return date.join(" ") + (text.length > 10 ? `, ${text.slice(11, 16)}` : "");
}

/** The offset of an ISO 8601 time, such as "+02:00". */
export function utcOffset(text) {
  return /[+-]\d\d:\d\d$/.exec(text)?.[0] ?? "+00:00";
}

export function departure(text) {
  return `${localTime(text)} UTC${utcOffset(text).replace("+00:00", "")}`;
}

/** Formats a timestamp in the browser's time zone. */
export function moment(text) {
  return new Date(text).toLocaleString(LOCALE, { dateStyle: "medium", timeStyle: "medium" });
}

/** Rewrites an API message as a sentence, with labels for field names and no command flags. */
export function inWords(message) {
  const worded = withoutFlags(message).replace(/\b[a-z]+(?:_[a-z]+)+\b/g, (name) =>
    name in FIELD_LABELS ? `“${FIELD_LABELS[name]}”` : name,
  );
  return worded.replace(/([^.?])$/, "$1.");
}

/** Capitalises a message, unless it starts with an identifier, and ends it with a full stop. */
export function asSentence(message) {
  return message.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase()).replace(/([^.?])$/, "$1.");
}

export function withoutFlags(message) {
  return message.replace(/ \(--[a-z-]+\)/g, "");
}
