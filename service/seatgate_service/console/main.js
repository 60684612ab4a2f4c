// Routes the URL's fragment to a page, and shows that page.

import { currentKey, forgetKey } from "./api.js";
import { fill, h } from "./dom.js";
import { bookingsPage } from "./pages/bookings.js";
import { changePage } from "./pages/change.js";
import { copyPage, editPage, newPage } from "./pages/edit.js";
import { editDetailPage, logPage, undoPage } from "./pages/edits.js";
import { fitPage } from "./pages/fit.js";
import { flightPage } from "./pages/flight.js";
import { importPage } from "./pages/import.js";
import { networkPage, networksPage } from "./pages/networks.js";
import { schedulePage } from "./pages/schedule.js";
import { seasonPage } from "./pages/season.js";
import { releaseCharts } from "./parts/charts.js";
import { confirmAction } from "./parts/dialogs.js";
import { scheduleLink } from "./parts/layout.js";
import { empty, failure, waiting } from "./parts/notices.js";

const ROUTES = [
  [/^\/?$/, schedulePage],
  [/^\/new$/, newPage],
  [/^\/import$/, importPage],
  [/^\/bookings$/, bookingsPage],
  [/^\/fit$/, fitPage],
  [/^\/networks$/, networksPage],
  [/^\/networks\/([^/]+)$/, networkPage],
  [/^\/change$/, changePage],
  [/^\/edits$/, logPage],
  [/^\/edits\/([^/]+)$/, editDetailPage],
  [/^\/edits\/([^/]+)\/undo$/, undoPage],
  [/^\/flights\/([^/]+)\/repeat$/, seasonPage],
  [/^\/flights\/([^/]+)\/edit$/, editPage],
  [/^\/flights\/([^/]+)\/copy$/, copyPage],
  [/^\/flights\/([^/]+)(?:\/(compare|history))?$/, flightPage],
];

const main = document.querySelector("main");
let current = null;

/** The context that a page receives. Its `signal` aborts when the user leaves the page. */
class Visit {
  #controller = new AbortController();
  signal = this.#controller.signal;
  hash = location.hash;
  query = new URLSearchParams(location.hash.split("?")[1]);
  /** A page replaces this to say what leaving it now would lose. */
  unsavedWarning = () => null;
  reload = show;

  end() {
    this.#controller.abort();
  }
}

async function show() {
  const isFirst = current === null;
  current?.end();
  const visit = (current = new Visit());
  const path = location.hash.slice(1).split("?")[0];
  markSection(path);
  fill(main, waiting("Loading"));
  releaseCharts();
  const content = await render(path, visit).catch((error) => unavailable(error, visit));
  if (visit.signal.aborted) return;
  fill(main, content);
  document.title = `${main.querySelector("h1").textContent} · Seatgate`;
  if (!isFirst) {
    scrollTo(0, 0);
    main.focus({ preventScroll: true });
  }
}

async function render(path, visit) {
  for (const [pattern, page] of ROUTES) {
    const match = pattern.exec(path);
    if (match)
      return page(visit, ...match.slice(1).map((part) => part && decodeURIComponent(part)));
  }
  return notFound("No such page", "The address may have been cut short.");
}

function unavailable(error, visit) {
  if (error.code === "unknown-flight" || error.errors?.[0]?.field === "flight_id") {
    return notFound("No such flight", "It may have been deleted. Ids are case-sensitive.");
  }
  if (error.code === "unknown-network") return notFound("No such network", "It may be deleted.");
  if (error.code === "unknown-edit") return notFound("No such edit", error.message);
  return [
    h("h1", { class: "page-head" }, "The page could not be shown"),
    failure(error, visit.reload),
  ];
}

function notFound(title, advice) {
  return empty(
    h("h1", {}, title),
    advice,
    h("a", { class: "button", href: "#/" }, "Go to the schedule"),
  );
}

function markSection(path) {
  const [schedule, ...others] = document.querySelectorAll(".masthead nav a");
  const section = others.find((link) => link.hash === `#/${path.split("/")[1]}`) ?? schedule;
  for (const link of [schedule, ...others]) link.ariaCurrent = link === section ? "page" : null;
  schedule.href = /^\/?$/.test(path) ? "#/" : scheduleLink();
}

async function mayLeave() {
  const loss = current.unsavedWarning();
  return !loss || confirmAction("Leave this page?", loss, "Leave");
}

addEventListener("hashchange", async () => {
  if (current.unsavedWarning()) {
    const wanted = location.hash;
    history.replaceState(null, "", current.hash || "#/");
    if (!(await mayLeave())) return;
    history.pushState(null, "", wanted || "#/");
  }
  show();
});

addEventListener("beforeunload", (event) => {
  if (current.unsavedWarning()) event.preventDefault();
});

// A file dropped beside its field would otherwise replace the console.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => {
    const hasFiles = event.dataTransfer.types.includes("Files");
    if (hasFiles && event.target.type !== "file") event.preventDefault();
  });
}

const signOut = document.querySelector("#sign-out");
signOut.hidden = !currentKey();
addEventListener("keychange", () => (signOut.hidden = !currentKey()));
signOut.onclick = async () => {
  if (!(await mayLeave())) return;
  forgetKey();
  show();
};
document.querySelector("#skip").onclick = () => main.focus();

show();
