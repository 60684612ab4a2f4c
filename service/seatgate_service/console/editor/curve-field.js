// The input for a curve of any of the four kinds, with a drawing that updates as the user types.

import { fill, h } from "../dom.js";
import * as notation from "../notation.js";
import { TextField, select } from "../parts/fields.js";
import { sparkline } from "./sparkline.js";

const KINDS = {
  constant: { label: "Constant", notation: notation.share, hint: "" },
  linear: {
    label: "Lines",
    notation: notation.points,
    hint: "Points as days to departure: value, joined by straight lines.",
  },
  steps: {
    label: "Steps",
    notation: notation.points,
    hint: "Points as days to departure: value. Each lasts until the next.",
  },
  polynomial: {
    label: "Polynomial",
    notation: notation.numbers,
    hint: "c0; c1; c2 for c0 + c1 t + c2 t², at t days to departure.",
  },
};

/** Each shape's value at the opening of sales and at departure, as in a spreadsheet's `arrivals`. */
const PRESETS = { Early: [2, 0], Even: null, Late: [0, 2] };

export class CurveField extends TextField {
  #kind;
  #drawing = h("div", { class: "sketch" });
  #drawn;

  /** `horizon()` gives the days on sale. `blank` is the constant of an empty field, if known. */
  constructor(label, { value, horizon, blank, constantHint, caption, placeholder, hasPresets }) {
    super(label, notation.share, { lines: 1, wide: true });
    Object.assign(this, { horizon, blank, constantHint, caption, placeholder });
    const kinds = Object.entries(KINDS).map(([kind, { label }]) => [kind, label]);
    this.#kind = select(kinds, null, { "aria-label": `Kind of curve for ${label.toLowerCase()}` });
    this.#kind.addEventListener("input", () => this.#convert());
    const presets =
      hasPresets &&
      h(
        "span",
        { class: "presets" },
        Object.keys(PRESETS).map((name) => this.#preset(name)),
      );
    const entry = h(
      "div",
      { class: "field" },
      h("div", { class: "label-row" }, this.element.firstChild, presets),
      h("div", { class: "curve-entry" }, this.#kind, this.control),
      this.error,
      this.hint,
    );
    this.element = h("div", { class: "curve wide" }, entry, this.#drawing);
    this.#show(value);
  }

  read() {
    const content = super.read();
    return content == null || this.kind === "constant" ? content : { [this.kind]: content };
  }

  /** With `area`, the curve is scaled to it, as arrivals are to their demand. */
  draw(area) {
    const inputs = [
      this.#readable() ?? (this.control.value.trim() ? null : this.blank),
      this.horizon(),
      this.caption,
      area,
    ];
    if (JSON.stringify(inputs) === this.#drawn) return;
    this.#drawn = JSON.stringify(inputs);
    fill(this.#drawing, sparkline(...inputs));
  }

  #show(curve) {
    this.kind = this.#kind.value =
      typeof curve === "object" && curve ? Object.keys(curve)[0] : "constant";
    const isConstant = this.kind === "constant";
    this.notation = KINDS[this.kind].notation;
    this.set(isConstant ? curve : curve[this.kind]);
    this.control.placeholder = (isConstant && this.placeholder) || "";
    fill(this.hint, isConstant ? this.constantHint : KINDS[this.kind].hint);
  }

  /** Converts to the chosen kind. Lines and steps keep their points; others become constant. */
  #convert() {
    const curve = this.#readable() ?? this.blank ?? 0;
    const points = curve.linear ?? curve.steps;
    const level = points?.toSorted((a, b) => a[0] - b[0])[0][1] ?? curve.polynomial?.[0] ?? curve;
    const flat = [
      [this.horizon() ?? 100, level],
      [0, level],
    ];
    const kind = this.#kind.value;
    this.#show(
      kind === "constant" ? level : { [kind]: kind === "polynomial" ? [level] : (points ?? flat) },
    );
  }

  #preset(name) {
    const onclick = () => {
      const ends = PRESETS[name];
      this.#show(
        ends
          ? {
              linear: [
                [this.horizon() ?? 100, ends[0]],
                [0, ends[1]],
              ],
            }
          : undefined,
      );
      this.control.dispatchEvent(new Event("input", { bubbles: true }));
    };
    return h("button", { type: "button", class: "quiet", onclick }, name);
  }

  #readable() {
    try {
      return this.read();
    } catch {
      return null;
    }
  }
}
