// Describes in words the changes that the API lists between two flight documents.

import { FIELDS } from "../constants.js";
import { h } from "../dom.js";
import { FIELD_LABELS, brief, departure } from "../format.js";
import * as notation from "../notation.js";

const LONGEST_VALUE = 90;
const MEMBERS = { fare_classes: "Class", families: "Family" };

export function changeList(changes) {
  return h("ul", { class: "changes" }, changes.map(changeItem));
}

/** A path such as `fare_classes.Q.fare` as "Class Q, fare". */
export function fieldInWords(path, isMember = false) {
  const [part, ...rest] = path.split(".");
  if (!(part in MEMBERS) || !rest.length) return FIELD_LABELS[path] ?? path;
  // A member's name may hold dots; a field's does not.
  const label = !isMember && rest.length > 1 && FIELDS[part][rest.at(-1)]?.label;
  if (!label) return `${MEMBERS[part]} ${rest.join(".")}`;
  return `${MEMBERS[part]} ${rest.slice(0, -1).join(".")}, ${inSentence(label)}`;
}

/** Names a set of changes by what it did: "Closed Q", "Reopened Q", or else "Changed". */
export function titleOfChanges(changes) {
  const names = changes.map(({ field }) => /^fare_classes\.(.+)\.on_sale$/.exec(field)?.[1]);
  const which = names.length > 3 ? `${names.length} classes` : names.join(", ");
  if (!names.every(Boolean)) return "Changed";
  if (changes.every((change) => change.new === false)) return `Closed ${which}`;
  return changes.every((change) => change.old === false) ? `Reopened ${which}` : "Changed";
}

/** Lowers the first letter of a label, unless the label is an abbreviation. */
export function inSentence(label) {
  return label.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase());
}

function changeItem({ field, old, new: now }) {
  const member = field.includes(".") && [old, now].find((value) => typeof value?.name === "string");
  const name = field.split(".").at(-1);
  const spec = FIELDS[field.includes(".") ? field.split(".")[0] : "flight"]?.[name];
  const absent = spec?.omitted_at_default ? spec.default : null;
  const terms = () =>
    ["fare", "classes", "demand"]
      .flatMap((term) => (term in member ? [`${term} ${describe(term, member[term])}`] : []))
      .join(", ");
  const change = !member
    ? [value("del", name, old ?? absent), " → ", value("ins", name, now ?? absent)]
    : old
      ? h("del", {}, `removed: ${terms()}`)
      : h("ins", {}, `added: ${terms()}`);
  return h("li", {}, h("b", {}, fieldInWords(field, Boolean(member))), " ", change);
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
  if (name === "on_sale") return periodsInWords(content);
  if (name === "sell_up")
    return Object.entries(content)
      .map(([fareClass, curve]) => `${fareClass} ${describe("", curve)}`)
      .join(", ");
  if (name === "party_sizes") return notation.partySizes.write(content);
  if (name === "arrivals" && typeof content === "number") return "even";
  if (typeof content === "number") return brief(content, 15);
  if (Array.isArray(content)) return notation.numbers.write(content);
  if (content.linear) return `lines ${notation.points.write(content.linear)}`;
  if (content.steps) return `steps ${notation.points.write(content.steps)}`;
  if (content.polynomial) return `polynomial ${notation.numbers.write(content.polynomial)}`;
  return String(content);
}

function periodsInWords(onSale) {
  if (!onSale.length) return onSale === true ? "on every day" : "closed";
  return `${onSale.map(([from, until]) => `${from} to ${until}`).join(", ")} days out`;
}
