// Routes the URL's fragment to a page, and shows that page.

import { api, currentKey, forgetKey } from "./api.js";
import { fill, h } from "./dom.js";
import { bookingsPage } from "./pages/bookings.js";
import { changePage } from "./pages/change.js";
import { copyPage, editPage, newPage } from "./pages/edit.js";
import { editDetailPage, logPage, undoPage } from "./pages/edits.js";
import { fitPage } from "./pages/fit.js";
import { flightPage } from "./pages/flight.js";
import { importPage } from "./pages/import.js";
import { networkPage, networksPage } from "./pages/networks.js";
import { resultsUploadPage } from "./pages/results.js";
import { reviewPage } from "./pages/review.js";
import { schedulePage } from "./pages/schedule.js";
import { seasonPage } from "./pages/season.js";
import { releaseCharts } from "./parts/charts.js";
import { confirmAction } from "./parts/dialogs.js";
import { scheduleLink } from "./parts/layout.js";
import { empty, failure, waiting } from "./parts/notices.js";
import { resultPage } from "./parts/result.js";

const ROUTES = [
  [/^\/?$/, schedulePage],
  [/^\/new$/, newPage],
  [/^\/import$/, importPage],
  [/^\/bookings$/, bookingsPage],
  [/^\/review$/, reviewPage],
  [/^\/review\/upload$/, resultsUploadPage],
  [/^\/fit$/, fitPage],
  [/^\/networks$/, networksPage],
  [/^\/networks\/([^/]+)$/, networkPage],
  [/^\/change$/, changePage],
  [/^\/edits$/, logPage],
  [/^\/edits\/([^/]+)$/, editDetailPage],
  [/^\/edits\/([^/]+)\/undo$/, undoPage],
  [/^\/flights\/([^/]+)\/result$/, resultPage],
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
    const parts = decoded(pattern.exec(path)?.slice(1));
    if (parts) return page(visit, ...parts);
  }
  return notFound("No such page", "The address may have been cut short.");
}

/** Decodes the parts of a path. It returns undefined if one has a malformed escape. */
function decoded(parts) {
  try {
    return parts?.map((part) => part && decodeURIComponent(part));
  } catch {
    return undefined;
  }
}

function unavailable(error, visit) {
  const isUnknown = (kind, idField = `${kind}_id`) =>
    error.code === `unknown-${kind}` || error.errors?.[0]?.field === idField;
  const advice = "It may have been deleted. Ids are case-sensitive.";
  if (isUnknown("flight")) return notFound("No such flight", advice);
  if (isUnknown("network")) return notFound("No such network", advice);
  if (isUnknown("edit", "id"))
    return notFound("No such edit", error.errors.length ? "Check the address." : error.message);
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

/** Shows the name of the admin key, which the log records as the author of each edit. */
async function showUser() {
  const [key, label] = [currentKey(), fill(document.querySelector("#user"))];
  document.querySelector("#account").hidden = !key;
  const user = key && (await api("GET", "whoami").catch(() => null));
  if (!user || key !== currentKey()) return;
  label.title = user.name ? `Signed in as ${user.name}` : "Signed in with an unnamed key";
  fill(label, label.title);
}

addEventListener("keychange", showUser);
document.querySelector("#sign-out").onclick = async () => {
  if (!(await mayLeave())) return;
  forgetKey();
  show();
};
document.querySelector("#skip").onclick = () => main.focus();

show();
showUser();
