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

export function paceInWords({ pace, demand_level: level }) {
  const [share, side] = pace < 0.5 ? [1 - pace, "more"] : [pace, "fewer"];
  const chance = share > 0.995 ? "over 99" : number(100 * share);
  const verb = level == null ? "hold" : "have sold";
  return `by the forecast, ${chance} in 100 would ${verb} ${side} seats by now`;
}

/** Says what a flight has learnt from its bookings, and what that did to its lowest open class. */
export function learningInWords(current) {
  const { lowest_open_class: lowest, forecast_lowest_open_class: forecast } = current;
  const change = Math.round(100 * (current.demand_level - 1));
  const demand = change
    ? `${Math.abs(change)}% ${change > 0 ? "above" : "below"} its forecast`
    : "at its forecast";
  const offer = lowest === null ? "every class is closed" : `the lowest open class is ${lowest}`;
  const effect =
    lowest === forecast
      ? `${offer}, as it would be without learning`
      : `as a result ${offer}; without learning, ${forecast ?? "none"} would be open`;
  return `The bookings so far put this departure's demand ${demand}, and ${effect}.`;
}

/** Returns today's days to departure while on sale. With no departure, it uses the last report. */
export function daysLeft({ departure, current, flight }) {
  if (!departure) return current ? Math.min(current.days_to_departure, flight.horizon_days) : null;
  const days = (Date.parse(departure) - Date.now()) / (24 * HOUR_MILLISECONDS);
  return days >= 0 && days <= flight.horizon_days ? days : null;
}
