// The controls for choosing a file and its reading options, and the list of the file's errors.

import { MAX_UPLOAD_BYTES } from "../constants.js";
import { fill, h } from "../dom.js";
import { asSentence, count, number, withoutFlags } from "../format.js";
import { NotationError, mapping, text } from "../notation.js";
import {
  ChoiceField,
  collapsibleFields,
  Field,
  readFields,
  showFaults,
  TextField,
} from "./fields.js";
import { card, table } from "./layout.js";

const PROBLEMS_BESIDE_FIELD = 3;
export const SIZE_LIMIT = `${MAX_UPLOAD_BYTES / 2 ** 20} MB`;

/** A file input that is also a place to drop a file. It reads as the `File`. */
export class FileField extends Field {
  file;

  constructor(label, { accept, hint, required = false }) {
    super(label, h("input", { type: "file", accept }), { hint, wide: true });
    this.required = required;
    const chosen = h("span", {}, "or drop it here");
    const clear = h("button", { type: "button", class: "quiet", hidden: true }, "Remove");
    const zone = h("div", { class: "drop" });
    this.control.replaceWith(zone);
    fill(
      zone,
      this.control,
      h("span", { class: "button", "aria-hidden": "true" }, "Choose a file"),
      chosen,
      clear,
    );

    const take = (file) => {
      this.file = file;
      // Otherwise the browser would ignore the same file, chosen again once it is corrected.
      this.control.value = "";
      fill(chosen, file ? h("b", {}, file.name) : "or drop it here");
      clear.hidden = required || !file;
    };
    this.control.addEventListener("change", () => take(this.control.files[0] ?? this.file));
    clear.onclick = () => {
      take(undefined);
      zone.dispatchEvent(new Event("change", { bubbles: true }));
      this.control.focus();
    };
  }

  read() {
    if (this.required && !this.file) throw new NotationError("Choose a file");
    if (this.file?.size > MAX_UPLOAD_BYTES) {
      throw new NotationError(
        `The file is over the limit of ${SIZE_LIMIT}. The command line takes larger ones`,
      );
    }
    return this.file;
  }
}

/** A file as the API takes it. */
export function encodeFile(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () =>
      resolve({ name: file.name, content: reader.result.split("base64,")[1] ?? "" });
    reader.onerror = () => {
      const message = `${file.name} has changed or moved since it was chosen. Choose it again`;
      reject(Object.assign(new Error(message), { code: "unreadable" }));
    };
    reader.readAsDataURL(file);
  });
}

/** The fields of the API's `reading`. */
export function readingFields(columnExample, constantExample = "fare_class = Y") {
  const automatic = ["", "As the file shows"];
  return {
    date_order: new ChoiceField("Date order", [
      automatic,
      ["dmy", "Day, month, year"],
      ["mdy", "Month, day, year"],
      ["ymd", "Year, month, day"],
    ]),
    decimal_mark: new ChoiceField("Decimal mark", [
      automatic,
      ["point", "Point: 1,234.5"],
      ["comma", "Comma: 1.234,5"],
    ]),
    time_zone: new TextField("Time zone", text, { hint: "Such as Europe/Paris or +02:00." }),
    encoding: new TextField("Encoding", text, { hint: "Such as cp1252." }),
    sheet: new TextField("Sheet", text, { hint: "Its name in the workbook." }),
    columns: new TextField("Column mapping", mapping(columnExample, "left"), {
      lines: 2,
      wide: true,
      hint: `For columns with other headings, one to a line: ${columnExample}. Join parts with +, as in departure = Year + Month + Day`,
    }),
    where: new TextField("Row filter", conditions, {
      lines: 2,
      wide: true,
      hint: "To read only some rows, one to a line: Origin = LIS. * is any text.",
    }),
    set: new TextField("Constant columns", mapping(constantExample, "left"), {
      lines: 2,
      wide: true,
      hint: `For a value that every row has, one to a line: ${constantExample}`,
    }),
  };
}

/** Lines of `heading = value`, in which a heading may come again with another value. */
const conditions = {
  write: (where) =>
    Object.entries(where)
      .flatMap(([heading, values]) => values.map((value) => `${heading} = ${value}`))
      .join("\n"),
  read(typed) {
    const where = new Map();
    for (const line of typed.split("\n").filter((each) => each.trim())) {
      const [, heading, value] = line.match(/^\s*([^=]*[^=\s])\s*=(.*)$/) ?? [];
      if (!heading) throw new NotationError("Write each line like Origin = LIS");
      where.set(heading, [...(where.get(heading) ?? []), value.trim()]);
    }
    return Object.fromEntries(where);
  },
};

/**
 * The reading fields, folded away, with buttons that save them to a file and load them again.
 * `own` are the fields of this kind of table. The file is the one that `--reading` takes.
 */
export function readingPanel(reading, own = {}) {
  const groups = { reading, options: own };
  const message = h("p", { class: "hint", role: "status" });
  const label = "Saved options";
  const picker = h("input", { type: "file", accept: ".json", hidden: true, "aria-label": label });

  function save() {
    const faults = [];
    const saved = { reading: readFields(reading, faults), options: readFields(own, faults) };
    const { first } = showFaults({ ...reading, ...own }, faults);
    if (first) return first.focus();
    const href = URL.createObjectURL(new Blob([`${JSON.stringify(saved, null, 2)}\n`]));
    h("a", { href, download: "reading.json" }).click();
    URL.revokeObjectURL(href);
  }

  picker.onchange = async (event) => {
    event.stopPropagation(); // The form hears of the change once the fields have their values.
    const [file] = picker.files;
    try {
      const saved = JSON.parse(await file.text());
      for (const [control, typed] of textsOf(saved, groups)) control.value = typed;
      fill(message, `Loaded ${file.name}.`);
      panel.dispatchEvent(new Event("change", { bubbles: true }));
    } catch {
      fill(message, `${file.name} does not hold reading options for this page.`);
    }
    picker.value = "";
  };

  const panel = collapsibleFields("How to read the file", { ...reading, ...own });
  const button = (words, onclick) => h("button", { type: "button", onclick }, words);
  const buttons = [button("Save these options", save), button("Load options", () => picker.click())];
  panel.append(h("div", { class: "saved-reading" }, buttons, picker, message));
  return panel;
}

/** Each control with its saved text. It throws unless the fields can show all that was saved. */
function textsOf(saved, groups) {
  const isKnown = ([group, values]) => Object.keys(values).every((name) => groups[group][name]);
  if (!saved.reading || !Object.entries(saved).every(isKnown)) throw new NotationError();
  return Object.entries(groups).flatMap(([group, fields]) =>
    Object.entries(fields).map(([name, { control, notation }]) => {
      const value = saved[group]?.[name];
      if (value == null) return [control, ""];
      if (notation) return [control, notation.write(value)];
      if (![...control.options].some((each) => each.value === `${value}`)) throw new NotationError();
      return [control, value];
    }),
  );
}

/** Shows the column mapping. `taken` is the API's map from each column to its source. */
export function columnMappingCard(taken) {
  const names = Object.keys(taken);
  const own = names.filter((name) => taken[name] === `'${name}'`);
  const lines = names
    .filter((name) => !own.includes(name))
    .map((name) => [h("dt", {}, h("code", {}, name)), h("dd", {}, taken[name])]);
  return card(
    "Columns read",
    "And where each came from.",
    lines.length > 0 && h("dl", { class: "glossary" }, lines),
    own.length > 0 && h("p", { class: "hint" }, `By their own names: ${own.join(", ")}.`),
  );
}

export function prefixed(prefix, fields) {
  return Object.fromEntries(Object.entries(fields).map(([name, field]) => [prefix + name, field]));
}

/**
 * Lists a file's errors in `place`. If one of `optionFields` can resolve some, it shows them too
 * and receives the focus. Otherwise the list is scrolled into view.
 */
export function showFileErrors(place, refusal, optionFields) {
  fill(place, fileErrorsCard(refusal));
  const option = refusal.problems.find((problem) => optionFields[problem.option])?.option;
  if (!option) return place.querySelector("header").scrollIntoView({ block: "center" });
  const own = refusal.problems.filter((problem) => problem.option === option);
  const lines = own
    .slice(0, PROBLEMS_BESIDE_FIELD)
    .map(({ row, column, message }) => {
      const location = [row && `Row ${number(row)}`, column].filter(Boolean).join(", ");
      return asSentence(`${location && `${location}: `}${withoutFlags(message)}`);
    });
  const others = refusal.count - lines.length;
  if (others > 0) lines.push(`See below for ${count(others, "other problem")}.`);
  const field = optionFields[option];
  field.showError(lines[0]);
  // The names of columns must stay as they are typed, and `showError` would make labels of them.
  fill(field.error, lines.join(" "));
  field.focus();
}

function fileErrorsCard({ name, problems, count: total }) {
  const columns = [
    { heading: "Row", numeric: true, cell: (problem) => number(problem.row) },
    { heading: "Column", cell: (problem) => problem.column ?? "–" },
    { heading: "Problem", cell: (problem) => withoutFlags(problem.message) },
  ];
  const listed = total > problems.length ? ` The first ${number(problems.length)} are listed.` : "";
  const element = card(
    `${name} has ${count(total, "problem")}`,
    `Nothing was changed. Correct the file and choose it again, or change how it is read.${listed}`,
    table("Problems", columns, problems),
  );
  element.classList.add("refusal");
  element.firstChild.role = "alert";
  return element;
}
