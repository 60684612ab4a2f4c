// Builds the editor's inputs from the table of fields that `flights/fields.py` declares.

import * as notation from "../notation.js";
import { TextField } from "../parts/fields.js";
import { CurveField } from "./curve-field.js";
import { DepartureField } from "./departure-field.js";

const CURVE_NOTATIONS = ["curve", "share_curve", "arrivals"];
const TEXT_NOTATIONS = {
  name: notation.text,
  number: notation.number,
  factor: notation.number,
  share: notation.share,
  costs: notation.oneOrMoreNumbers,
  party_sizes: notation.partySizes,
  on_sale: notation.onSale,
};

/** Returns the input for one field. `horizon()` gives the days on sale, which a curve needs. */
export function inputFor(spec, value, horizon) {
  const { label, help: hint, caption } = spec;
  if (spec.notation === "departure") return new DepartureField(label, { value, hint });
  const shownDefault = typeof spec.default === "number" ? String(spec.default) : null;
  const placeholder = spec.placeholder ?? shownDefault;
  if (!CURVE_NOTATIONS.includes(spec.notation))
    return new TextField(label, TEXT_NOTATIONS[spec.notation], { value, hint, placeholder });
  const isArrivals = spec.notation === "arrivals";
  const blank = spec.isInherited ? null : (spec.default ?? 0);
  const options = { value, horizon, caption, placeholder, constantHint: hint };
  return new CurveField(label, { ...options, blank, hasPresets: isArrivals });
}

/** Returns the inputs for these fields by name, with the wide ones last so that rows stay full. */
export function inputsFor(specs, values, horizon) {
  const width = ({ notation }) => ["on_sale", ...CURVE_NOTATIONS].indexOf(notation);
  const ordered = specs.toSorted((one, other) => width(one) - width(other));
  return Object.fromEntries(
    ordered.map((spec) => [spec.name, inputFor(spec, values[spec.name], horizon)]),
  );
}

/** Redraws the curves among these inputs. The arrivals are scaled to the demand. */
export function drawCurves(inputs, demand) {
  for (const [name, input] of Object.entries(inputs))
    if (input instanceof CurveField) input.draw(name === "arrivals" ? (demand ?? 0) : undefined);
}
