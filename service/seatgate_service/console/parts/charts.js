// Draws the API's figures. Plotly is large, so it is fetched only when the first one is needed.

import { CHART_CONFIG } from "../constants.js";
import { fill, h } from "../dom.js";
import { card } from "./layout.js";
import { failure } from "./notices.js";

const drawn = new Set();
let loading = null;

// A plot can be laid out only once it is on the page, and again whenever its width changes.
const widths = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (contentRect.width) draw(target, contentRect.width);
  }
});
const figures = new WeakMap();

export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => {
      loading = null;
      reject(new Error("The charts could not be loaded"));
    };
    document.head.append(h("script", { src: "console/plotly.js", onload: resolve, onerror }));
  });
  return loading;
}

/** A card for one of the API's charts. */
export function chartCard({ title, note, figure }, { height = 330 } = {}) {
  const plot = h("div", { class: "plot", role: "figure", "aria-label": title });
  plot.style.height = `${figure.layout.height ?? height}px`;
  figures.set(plot, figure);
  widths.observe(plot);
  return card(title, note, plot);
}

/** Two charts side by side, where there is room. */
export function chartPair(charts, options) {
  return (
    charts.length > 0 &&
    h(
      "div",
      { class: "pair" },
      charts.map((chart) => chartCard(chart, options)),
    )
  );
}

/** Free the plots that have left the page. */
export function releaseCharts() {
  for (const plot of drawn) {
    if (plot.isConnected) continue;
    widths.unobserve(plot);
    drawn.delete(plot);
    Plotly.purge(plot);
  }
}

async function draw(plot, width) {
  try {
    await loadPlotly();
  } catch (error) {
    fill(plot, failure(error));
    return;
  }
  releaseCharts();
  if (!plot.isConnected) return;
  drawn.add(plot);
  const { data, layout } = figures.get(plot);
  const font = { family: getComputedStyle(plot).fontFamily };
  const size = { width, height: plot.clientHeight };
  Plotly.react(plot, data, { ...layout, ...size, font }, { ...CHART_CONFIG, responsive: false });
}
