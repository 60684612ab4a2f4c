// Adds a line for today, and the reported bookings, to charts over days to departure.

import { daysLeft } from "./booking-status.js";

const INK = "#1c2733";
const AHEAD = "#d55e00";

export function withToday(chart, record) {
  const days = daysLeft(record);
  if (days === null) return chart;
  const { data, layout } = chart.figure;
  const isLate = days < record.flight.horizon_days / 5;
  const rule = {
    type: "line",
    x0: days,
    x1: days,
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: INK, width: 1, dash: "dash" },
    label: {
      text: record.departure ? "Today" : "Report",
      textposition: "start",
      textangle: 0,
      xanchor: isLate ? "right" : "left",
      yanchor: "bottom",
      padding: 5,
      font: { color: INK, size: 11 },
    },
  };
  // Zoom in, because the early months have few bookings and would take up most of the axis.
  const start = Math.min(record.flight.horizon_days, Math.max(60, 2.5 * days));
  const xaxis = { ...layout.xaxis, autorange: false, range: [start, -0.01 * start] };
  const shapes = [...(layout.shapes ?? []), rule];
  const note = start < record.flight.horizon_days ? " Double-click to see every day." : "";
  return { ...chart, note: chart.note + note, figure: { data, layout: { ...layout, xaxis, shapes } } };
}

/** `ahead` is the outlook from the newest report on. */
export function withBookings(chart, bookings, ahead) {
  if (!bookings) return chart;
  const reported = {
    name: "Reported",
    mode: bookings.curve.length > 1 ? "lines" : "markers",
    x: bookings.curve.map(([days]) => days),
    y: bookings.curve.map(([, seats]) => seats),
    line: { color: INK, width: 2.5 },
    marker: { color: INK, size: 9 },
  };
  const data = [...chart.figure.data, reported, ...(ahead ? tracesOf(ahead.booking_curve) : [])];
  const note = ahead
    ? "The forecast from an empty flight, what was reported, and the outlook from there."
    : chart.note;
  return { ...chart, note, figure: { ...chart.figure, data } };
}

function tracesOf({ days_to_departure: days, mean, low, high }) {
  return [
    {
      mode: "lines",
      x: [...days, ...days.toReversed()],
      y: [...high, ...low.toReversed()],
      fill: "toself",
      fillcolor: `${AHEAD}26`,
      line: { width: 0 },
      hoverinfo: "skip",
      showlegend: false,
    },
    { name: "From here", mode: "lines", x: days, y: mean, line: { color: AHEAD, width: 2.5 } },
  ];
}
