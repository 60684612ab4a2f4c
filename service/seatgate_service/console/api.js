// Calls the API. Paths are relative, so that the console also works under a proxy's prefix.

import { h } from "./dom.js";
import { askForKey } from "./parts/dialogs.js";

const KEY_ITEM = "seatgate-key";
let signingIn = null;

/** A problem that the API reported: its `code`, and the `errors` of its fields. */
export class ApiError extends Error {
  constructor({ code, detail, errors = [] }) {
    super(detail);
    this.code = code;
    this.errors = errors;
  }
}

/** The admin key lasts as long as the tab. */
export function currentKey() {
  return sessionStorage.getItem(KEY_ITEM);
}

export function forgetKey() {
  sessionStorage.removeItem(KEY_ITEM);
  dispatchEvent(new Event("keychange"));
}

export function flightPath(flightId, rest = "") {
  return `flights/${encodeURIComponent(flightId)}${rest}`;
}

/** Send a request and return its JSON. Options: `query`, `body`, `headers` and `signal`. */
export async function api(method, path, options = {}) {
  const response = await send(method, path, options);
  if (response.status === 204) return null;
  return response.json().catch((error) => {
    if (options.signal?.aborted) throw error;
    throw new ApiError({ code: "unreachable", detail: "The answer did not arrive whole." });
  });
}

/** A flight's record, or undefined if there is no such flight. */
export function findFlight(flightId, options) {
  return api("GET", flightPath(flightId), options).catch((error) => {
    if (error.code !== "unknown-flight") throw error;
  });
}

/** Returns a random id for an edit. `randomUUID` is not available to a page served without TLS. */
export function newEditId() {
  return crypto.getRandomValues(new BigUint64Array(1))[0].toString(16).padStart(16, "0");
}

/** Whether a write that failed with this error may have been stored even so. */
function isOutcomeUnknown(error) {
  return ["unreachable", "unknown", "store-unavailable", "internal-error"].includes(error.code);
}

/** Returns an edit with its first flight, or null if the log shows that it has stored nothing. */
export async function findEdit(editId) {
  const edit = await api("GET", `edits/${editId}`, { query: { limit: 1 } }).catch((error) => {
    if (error.code !== "unknown-edit") throw error;
  });
  return edit && (edit.stored > 0 || edit.status === "running") ? edit : null;
}

/**
 * Sends a write under an edit's id, and looks the edit up if the response is lost. Resolves to
 * `{ answer }`, or else to `{ edit }` as the log has it. After an error with the code `unconfirmed`,
 * send it again under the same id, which stores nothing twice. A caller that needs the answer itself
 * passes `looksUp: false`, and then gets that error whenever the response is lost.
 */
export async function sendEdit(method, path, editId, { query, looksUp = true, ...options } = {}) {
  try {
    return { answer: await api(method, path, { ...options, query: { ...query, edit_id: editId } }) };
  } catch (error) {
    if (!isOutcomeUnknown(error)) throw error;
    const edit = looksUp ? await findEdit(editId).catch(() => undefined) : undefined;
    if (edit) return { edit };
    const outcome =
      edit === null ? "Nothing has been stored so far" : "It is not known whether this was stored";
    const cause = error.message.replace(/([^.?])$/, "$1.");
    const detail = `${outcome}. ${cause} Try again: nothing will be stored twice.`;
    throw new ApiError({ code: "unconfirmed", detail });
  }
}

/** Finds in the log the `on_sale` that a closed class had, or undefined if no closure is shown. */
export async function periodsBeforeClosure(flightId, name) {
  const field = `fare_classes.${name}.on_sale`;
  const { edits } = await api("GET", "edits", { query: { flight_id: flightId, field } });
  const newest = edits
    .flatMap((edit) => edit.flight.changes)
    .find((change) => field.startsWith(change.field) && change.old !== false);
  return newest?.field === field && newest.new === false ? (newest.old ?? true) : undefined;
}

/** Save a file. A plain link would not carry the key. */
export async function download(path, query) {
  const response = await send("GET", path, { query });
  const name = /filename="(.+)"/.exec(response.headers.get("Content-Disposition"))[1];
  const url = URL.createObjectURL(await response.blob());
  h("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

/** If the key is refused, this asks for another and retries, so that no draft is lost. */
async function send(method, path, options) {
  for (;;) {
    const key = currentKey();
    const response = await exchange(method, path, options, key);
    if (response.ok) return response;
    const problem = await problemOf(response);
    if (problem.code !== "unauthenticated" && !(problem.code === "forbidden" && key)) {
      throw new ApiError(problem);
    }
    if (key === currentKey()) await (signingIn ??= signIn().finally(() => (signingIn = null)));
  }
}

async function signIn() {
  forgetKey();
  sessionStorage.setItem(KEY_ITEM, await askForKey(keyError));
  dispatchEvent(new Event("keychange"));
}

async function keyError(key) {
  const unknown = "That key is not known.";
  if (!/^[ -~]+$/.test(key)) return unknown;
  const response = await exchange("GET", "flights", { query: { limit: 1 } }, key);
  if (response.status === 401) return unknown;
  return response.status === 403 ? "That key may only ask for decisions. Give an admin key." : null;
}

async function exchange(method, path, { query = {}, body, headers, signal }, key) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => (value == null || value === "" ? [] : [[name, value]])),
  );
  const request = new Request(pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path, {
    method,
    signal,
    body: JSON.stringify(body),
    headers: {
      ...(body !== undefined && { "Content-Type": "application/json" }),
      ...(key && { Authorization: `Bearer ${key}` }),
      ...headers,
    },
  });
  try {
    return await fetch(request);
  } catch (error) {
    if (signal?.aborted) throw error;
    throw new ApiError({
      code: "unreachable",
      detail: "Seatgate cannot be reached. Is it running?",
    });
  }
}

/** Reads an error response, which may be a proxy's own page instead of the API's JSON. */
async function problemOf(response) {
  const problem = await response.json().catch(() => null);
  if (problem?.code) return problem;
  return {
    code: "unknown",
    detail: `The server answered ${response.status} ${response.statusText}`,
  };
}
