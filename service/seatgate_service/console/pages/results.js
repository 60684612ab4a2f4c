// The page that uploads the results of departed flights.

import { reportUploadPage } from "../parts/report-upload.js";

const COLUMNS = {
  flight_id: "Or a flight number and a date.",
  boarded: "The passengers who flew.",
  denied: "Those who found no seat. 0 by default.",
  revenue: "After refunds and compensation.",
  cancelled: "Yes if the flight did not operate.",
};

export function resultsUploadPage(visit) {
  return reportUploadPage(visit, {
    path: "results",
    noun: "result",
    title: "Upload results",
    head: {
      back: ["#/review", "Review"],
      subtitle: "What happened on each departed flight. A later result replaces an earlier one.",
    },
    fileLabel: "Results file",
    columns: COLUMNS,
    columnsNote: "Only the first two are required. An export of past bookings is also accepted.",
    examples: ["boarded = Pax flown", "denied = 0"],
    whatFollows: "Estimates follow in a moment.",
    onward: ["#/review", "See the review"],
  });
}
