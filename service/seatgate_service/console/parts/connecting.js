// Shows a leg's network and its connecting demand on the leg's own page.

import { api, flightPath } from "../api.js";
import { h } from "../dom.js";
import { number } from "../format.js";
import { notice } from "./notices.js";

const [SEATS, FARES] = ["#0b62a4", "#d55e00"];

export function networkLink(networkId) {
  return `#/networks/${encodeURIComponent(networkId)}`;
}

/** Returns a notice that says how a leg's preview, or its simulation, treats connecting demand. */
export function connectionsNotice({ network_id: networkId }, { isSimulation = false } = {}) {
  const treatment = isSimulation
    ? "The simulation leaves out its connecting passengers."
    : "A preview uses its present connecting demand. The network is optimised again after you publish, so the figures may then move.";
  const text = `This flight is a leg of ${networkId}. ${treatment}`;
  return networkId && notice("info", h("p", {}, text));
}

/** `like` is a chart over days to departure, whose look this one takes. */
export async function connectingChart(visit, record, outlook, like) {
  if (!record.network_id) return null;
  const demand = await api("GET", flightPath(record.flight_id, "/connecting"), {
    signal: visit.signal,
  });
  const { days_to_departure: edges, seats_requested: seats, net_fares: fares } = demand;
  if (!seats.length) return null;
  const steps = (name, values, color) => ({
    name,
    mode: "lines",
    x: edges,
    y: [...values, values.at(-1)],
    line: { color, width: 2, shape: "hv" },
  });
  const daily = seats.map((each, at) => each / (edges[at + 1] - edges[at]));
  const { template, xaxis } = like.figure.layout;
  const axis = (text) => ({ title: { text }, rangemode: "tozero", hoverformat: ",.2f" });
  const ownTicks = { tickmode: "auto", showgrid: false };
  const figure = {
    data: [
      steps("Seats requested a day", daily, SEATS),
      { ...steps("Their net fare", fares, FARES), yaxis: "y2" },
    ],
    layout: {
      template,
      xaxis,
      yaxis: axis("Seats a day"),
      yaxis2: { ...axis("Net fare"), overlaying: "y", side: "right", ...ownTicks },
      hovermode: "x unified",
    },
  };
  const [asked, sold] = [seats.reduce((a, b) => a + b), outlook?.connecting?.seats_sold];
  const note = `${number(asked)} seats are expected to be asked for, and ${number(sold)} sold. A net fare is the itinerary's, less refunds and what it displaces on its other legs.`;
  return { title: "Connecting demand", note, figure };
}
