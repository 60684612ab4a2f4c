// Draws a small chart of a curve, from the opening of sales on the left to departure on the right.

import { h, svg } from "../dom.js";
import { brief } from "../format.js";

const POLYNOMIAL_SEGMENTS = 100;

/** With `area`, the curve is scaled so that it integrates to that. */
export function sparkline(curve, horizon, caption, area) {
  if (curve == null || !horizon) return h("p", { class: "hint" }, "The curve is drawn here.");
  const corners = outline(curve, horizon);
  const values = corners.map(([, value]) => value);
  const top = Math.max(0, ...values);
  const bottom = Math.min(0, ...values);
  if (!Number.isFinite(top - bottom))
    return h("p", { class: "hint" }, "The curve is too high to draw.");
  const own = integral(corners);
  const peak = area === undefined ? top : own > 0 ? (top * area) / own : 0;

  const x = (days) => (100 * (1 - days / horizon)).toFixed(2);
  const y = (value) => (100 - (95 * (value - bottom)) / (top - bottom || 1)).toFixed(2);
  const points = corners.map(([days, value]) => `${x(days)},${y(value)}`).join(" ");
  return [
    h("p", { class: "ends" }, h("span", {}, caption), h("span", {}, `peak ${brief(peak, 3)}`)),
    svg(
      "svg",
      {
        viewBox: "0 0 100 100",
        preserveAspectRatio: "none",
        role: "img",
        "aria-label": caption,
        class: bottom < -1e-9 * top && "negative",
      },
      svg("polygon", { points: `100,${y(0)} ${points} 0,${y(0)}` }),
      svg("polyline", { points }),
    ),
    h(
      "p",
      { class: "ends" },
      h("span", {}, `${brief(horizon)} days out`),
      h("span", {}, "departure"),
    ),
  ];
}

/** The `[days, value]` corners of a curve, from departure back to the horizon. */
function outline(curve, horizon) {
  if (typeof curve === "number")
    return [
      [0, curve],
      [horizon, curve],
    ];
  if (curve.polynomial) {
    return Array.from({ length: POLYNOMIAL_SEGMENTS + 1 }, (_, index) => {
      const days = (horizon * index) / POLYNOMIAL_SEGMENTS;
      return [days, curve.polynomial.reduceRight((sum, coefficient) => sum * days + coefficient)];
    });
  }
  const given = (curve.linear ?? curve.steps).toSorted((a, b) => a[0] - b[0]);
  const points = [
    [0, given[0][1]],
    ...given.filter(([days]) => days > 0),
    [Infinity, given.at(-1)[1]],
  ];
  const corners = [];
  for (let index = 1; points[index - 1][0] < horizon; index++) {
    const [[start, from], [end, to]] = [points[index - 1], points[index]];
    const stop = Math.min(end, horizon);
    if (curve.steps) corners.push([start, to], [stop, to]);
    else corners.push([start, from], [stop, from + ((to - from) * (stop - start)) / (end - start)]);
  }
  return corners;
}

function integral(corners) {
  const trapezium = ([days, value], index) =>
    ((days - corners[index][0]) * (value + corners[index][1])) / 2;
  return corners
    .slice(1)
    .map(trapezium)
    .reduce((sum, piece) => sum + piece);
}
