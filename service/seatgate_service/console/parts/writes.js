// Writes to a flight from its own page, on the condition that it is still as the page shows it.

import { api, ApiError, flightPath, newEditId, sendEdit } from "../api.js";

/**
 * Returns a function that sends a write. All its calls share one edit id, so that a second attempt
 * after a lost response is recognised, and is not taken for a conflict with another user.
 */
export function conditionalWrite({ flight_id: flightId, version }, method, rest = "") {
  const editId = newEditId();
  const headers = { "If-Match": `"${version}"` };
  return async (request) => {
    try {
      const options = { ...request, headers, looksUp: false };
      return (await sendEdit(method, flightPath(flightId, rest), editId, options)).answer;
    } catch (error) {
      if (error.code !== "version-conflict") throw error;
      const detail = `${await lastAuthor(flightId)} has changed this flight, so nothing was done. Reload the page to see how.`;
      throw new ApiError({ code: "changed-since", detail });
    }
  };
}

/** Names the author of a flight's newest version, for the message about a conflict. */
export async function lastAuthor(flightId) {
  const [{ author }] = (await api("GET", flightPath(flightId, "/versions"))).versions;
  return author || "Somebody else";
}
