// Describes a flight's current bookings and pace, for both the schedule and the flight's page.

import { h } from "../dom.js";
import { count, moment, number } from "../format.js";

const HOUR_MILLISECONDS = 3_600_000;
const OLD_HOURS = 48;

export function hasDeparted({ departure }) {
  return Date.parse(departure) < Date.now();
}

/** Such as "3 hours ago". A report that a nightly run should have replaced is marked. */
export function reportAge({ as_of: asOf }) {
  const hours = (Date.now() - Date.parse(asOf)) / HOUR_MILLISECONDS;
  const size = Math.abs(hours);
  const span =
    size < 1
      ? count(Math.round(60 * size), "minute")
      : size < OLD_HOURS
        ? count(Math.round(size), "hour")
        : count(Math.round(size / 24), "day");
  const words = size < 1 / 60 ? "just now" : hours > 0 ? `${span} ago` : `${span} from now`;
  const attributes = { datetime: asOf, title: moment(asOf) };
  return h("time", { ...attributes, class: size >= OLD_HOURS && "caution-text" }, words);
}

export function paceLabel({ alerts }) {
  return alerts.includes("ahead") ? "Ahead" : alerts.includes("behind") ? "Behind" : "On track";
}

export function paceInWords({ pace }) {
  const [share, side] = pace < 0.5 ? [1 - pace, "more"] : [pace, "fewer"];
  const chance = share > 0.995 ? "over 99" : number(100 * share);
  return `by the forecast, ${chance} in 100 would hold ${side} seats by now`;
}

/** Returns today's days to departure while on sale. With no departure, it uses the last report. */
export function daysLeft({ departure, current, flight }) {
  if (!departure) return current ? Math.min(current.days_to_departure, flight.horizon_days) : null;
  const days = (Date.parse(departure) - Date.now()) / (24 * HOUR_MILLISECONDS);
  return days >= 0 && days <= flight.horizon_days ? days : null;
}
