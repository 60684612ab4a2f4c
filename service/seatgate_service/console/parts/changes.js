// The API's list of changes between two documents, in words.

import { h } from "../dom.js";
import { FIELD_LABELS, brief, departure } from "../format.js";
import * as notation from "../notation.js";

const LONGEST_VALUE = 90;

export function changeList(changes) {
  return h("ul", { class: "changes" }, changes.map(changeItem));
}

function changeItem({ field, old, new: now }) {
  const inClass = field.startsWith("fare_classes.") ? field.slice("fare_classes.".length) : null;
  const wholeClass = [old, now].find((value) => value?.fare !== undefined);
  if (inClass !== null && wholeClass) {
    const terms = `fare ${brief(wholeClass.fare, 15)}, demand ${brief(wholeClass.demand, 15)}`;
    return h(
      "li",
      {},
      h("b", {}, `Class ${inClass}`),
      " ",
      old ? h("del", {}, `removed: ${terms}`) : h("ins", {}, `added: ${terms}`),
    );
  }
  const name = field.split(".").at(-1); // A class's name may hold dots; a field's does not.
  const label = FIELD_LABELS[name] ?? name;
  const subject =
    inClass === null
      ? label
      : `Class ${inClass.slice(0, -name.length - 1)}, ${label.toLowerCase()}`;
  return h(
    "li",
    {},
    h("b", {}, subject),
    " ",
    value("del", name, old),
    " → ",
    value("ins", name, now),
  );
}

function value(tag, name, content) {
  const words = describe(name, content);
  const isLong = words.length > LONGEST_VALUE;
  return h(tag, { title: isLong && words }, isLong ? `${words.slice(0, LONGEST_VALUE)}…` : words);
}

/** A field's value as a short text. */
function describe(name, content) {
  if (content == null) return "not set";
  if (name === "departure") return departure(content);
  if (name === "party_sizes") return notation.partySizes.write(content);
  if (name === "arrivals" && typeof content === "number") return "even";
  if (typeof content === "number") return brief(content, 15);
  if (Array.isArray(content)) return notation.numbers.write(content);
  if (content.linear) return `lines ${notation.points.write(content.linear)}`;
  if (content.steps) return `steps ${notation.points.write(content.steps)}`;
  if (content.polynomial) return `polynomial ${notation.numbers.write(content.polynomial)}`;
  return String(content);
}
