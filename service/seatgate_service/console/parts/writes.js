// Writes to a flight from its own page, on the condition that it is still as the page shows it.

import { api, ApiError, flightPath, newEditId } from "../api.js";

/**
 * Returns a function that sends a write. All its calls share one edit id, so that a second attempt
 * after a lost response is recognised, and is not taken for a conflict with another user.
 */
export function conditionalWrite({ flight_id: flightId, version }, method, rest = "") {
  const editId = newEditId();
  const headers = { "If-Match": `"${version}"` };
  return async ({ body, query } = {}) => {
    try {
      const options = { body, headers, query: { ...query, edit_id: editId } };
      return await api(method, flightPath(flightId, rest), options);
    } catch (error) {
      if (error.code === "version-conflict") throw await conflictOf(flightId);
      if (error.code !== "unreachable") throw error;
      const detail =
        "No answer came, so it is not known whether this was done. It is safe to try again.";
      throw new ApiError({ code: "unconfirmed", detail });
    }
  };
}

async function conflictOf(flightId) {
  const [{ author }] = (await api("GET", flightPath(flightId, "/versions"))).versions;
  const detail = `${author || "Somebody else"} has changed this flight, so nothing was done. Reload the page to see how.`;
  return new ApiError({ code: "changed-since", detail });
}
