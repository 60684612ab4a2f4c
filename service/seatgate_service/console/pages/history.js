// A flight's versions, what each changed, and going back to one.

import { api, flightPath } from "../api.js";
import { h } from "../dom.js";
import { moment } from "../format.js";
import { changeList } from "../parts/changes.js";
import { confirmAction } from "../parts/dialogs.js";
import { card } from "../parts/layout.js";
import { actionButton, load, toast } from "../parts/notices.js";

const ACTIONS = { put: "Published", recompute: "Recomputed", rollback: "Rolled back" };

export function historyTab(visit, record) {
  const flightId = record.flight_id;
  const place = h("div");

  async function rollBack({ version, written_at: writtenAt }, newest) {
    const flight = await api("GET", flightPath(flightId, `/versions/${version}`));
    const plan = await api("POST", "schedules/plan", {
      body: [{ flight_id: flightId, ...flight }],
    });
    const { changes } = plan.flights[0];
    const explanation = [
      h("p", {}, `The version of ${moment(writtenAt)} will be published again, as a new one.`),
      changes.length ? changeList(changes) : h("p", {}, "It is the same as the newest."),
    ];
    if (!(await confirmAction("Roll back?", explanation, "Roll back"))) return;
    await api("POST", flightPath(flightId, "/rollback"), {
      body: { version },
      headers: { "If-Match": `"${newest.version}"` },
    });
    toast(`${flightId} is rolled back.`);
    if (!visit.signal.aborted) visit.reload();
  }

  function item(entry, index, [newest]) {
    const problem = h("div");
    return h(
      "li",
      {},
      h(
        "div",
        {},
        h(
          "h3",
          {},
          ACTIONS[entry.action] ?? entry.action,
          entry.version === record.table_version && h("span", { class: "badge ready" }, "Live"),
        ),
        h("p", { class: "hint" }, moment(entry.written_at), h("br"), `Version ${entry.version}`),
      ),
      h("div", { class: "stack tight" }, changesOf(entry), problem),
      index > 0 && actionButton("Roll back to this", problem, () => rollBack(entry, newest)),
    );
  }

  load(place, "Loading the history", async () => {
    const { versions } = await api("GET", flightPath(flightId, "/versions"), {
      signal: visit.signal,
    });
    return card(
      "Versions",
      "Newest first. Times are in your own time zone.",
      h("ol", { class: "versions" }, versions.map(item)),
    );
  });
  return place;
}

function changesOf({ changes }) {
  if (changes?.length) return changeList(changes);
  return h("p", { class: "muted" }, changes ? "No value changed." : "The oldest version kept.");
}
