// The pages that create, copy and edit a flight.

import { api, flightPath } from "../api.js";
import { h } from "../dom.js";
import { Editor } from "../editor/editor.js";
import { connectionsNotice } from "../parts/connecting.js";
import { flightLink, pageHead } from "../parts/layout.js";
import { notice } from "../parts/notices.js";

const STARTER = {
  capacity: 150,
  horizon_days: 200,
  show_probability: 0.95,
  cancellation_rate_per_day: 0.0015,
  denied_boarding_cost: 400,
  fare_classes: [
    {
      name: "Y",
      fare: 240,
      demand: 60,
      arrivals: {
        linear: [
          [200, 0],
          [0, 2],
        ],
      },
    },
    {
      name: "Q",
      fare: 80,
      demand: 150,
      arrivals: {
        linear: [
          [200, 2],
          [0, 0],
        ],
      },
    },
  ],
};

export function newPage(visit) {
  const subtitle = "The form starts with sample figures. Replace them with your own.";
  return [
    pageHead("New flight", { back: ["#/", "Schedule"], subtitle }),
    new Editor(visit, STARTER).element,
  ];
}

export async function copyPage(visit, flightId) {
  const { flight } = await api("GET", flightPath(flightId), { signal: visit.signal });
  const subtitle = [
    "Give the copy its own id and departure. For many dates, ",
    h("a", { href: flightLink(flightId, "/repeat") }, "repeat the flight"),
    ".",
  ];
  const head = pageHead(`Copy of ${flightId}`, {
    back: [flightLink(flightId), flightId],
    subtitle,
  });
  const { element } = new Editor(visit, { ...flight, departure: undefined }, { copyOf: flightId });
  const undated = "The copy has no departure yet, so a request that does not give its days would fail.";
  const caution = flight.departure && notice("warning", h("p", {}, undated));
  if (caution) {
    const time = element.querySelector("[type=datetime-local]");
    time.addEventListener("input", () => (caution.hidden = Boolean(time.value)));
  }
  return [head, caution, element];
}

export async function editPage(visit, flightId) {
  const live = await api("GET", flightPath(flightId), { signal: visit.signal });
  const subtitle = "The live version goes on deciding until you publish.";
  const head = pageHead(`Edit ${flightId}`, { back: [flightLink(flightId), flightId], subtitle });
  return [head, connectionsNotice(live), new Editor(visit, live.flight, { live }).element];
}
