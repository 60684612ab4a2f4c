// The page that uploads a table of the seats that flights hold, and reports them to the service.

import { reportUploadPage } from "../parts/report-upload.js";

const COLUMNS = {
  flight_id: "Or a flight number and a date.",
  held: "The seats held.",
  fare_class: "If there is a row for each class.",
  as_of: "When they were counted. Now by default.",
  days_to_departure: "In place of that.",
};

export function bookingsPage(visit) {
  return reportUploadPage(visit, {
    path: "bookings",
    noun: "report",
    title: "Report bookings",
    head: { subtitle: "The seats that each flight holds, to see how it is selling. Only a flight with a demand uncertainty changes its decisions by them." },
    fileLabel: "Bookings file",
    columns: COLUMNS,
    columnsNote: "Only the first two are required.",
    examples: ["held = Seats sold", "as_of = 2027-06-01T06:00Z"],
    whatFollows: "Outlooks follow in a moment.",
    onward: ["#/", "See the schedule"],
  });
}
