// One chart, drawn by uPlot: it fits its box, follows the theme, and has a tooltip.

import { fill, h, stack } from "../lib/dom.js";
import { resolved, themeChanges } from "../lib/theme.js";
import uPlot from "../vendor/uplot/uPlot.esm.js";

export const ACCENT = "var(--accent)";
export const MUTED = "var(--muted)";
const faint = (colour) => `color-mix(in srgb, ${colour} 14%, transparent)`;

const FONT = `12px ${getComputedStyle(document.documentElement).fontFamily}`;
const MOST_DOTS = 30;
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: FONT });
const widest = (labels) => Math.max(0, ...labels.map((label) => ruler.measureText(label).width));
const tipRow = ([name, value]) => [h("dt", {}, name), h("dd", {}, value)];

/**
 * `show(picture)` takes {x, y, data, series, band?, draw?, tip}: two axes, the x values and each
 * series' values, and `tip(index, at)`, which gives values by label. `draw(pen)` adds marks.
 */
export function chart(label, signal, height = 240) {
  const tooltip = h("dl", { class: "tooltip", hidden: true });
  const element = h(
    "div",
    { class: "chart", role: "img", "aria-label": label, style: { height: `${height}px` } },
    tooltip,
  );
  let plot = null;
  let picture = null;

  const showTip = ({ cursor, over }) => {
    const at = { x: plot?.posToVal(cursor.left, "x"), y: plot?.posToVal(cursor.top, "y") };
    const rows = cursor.idx !== null && cursor.left >= 0 && picture.tip(cursor.idx, at);
    tooltip.hidden = !rows;
    if (!rows) return;
    fill(tooltip, Object.entries(rows).map(tipRow));
    const x = over.offsetLeft + cursor.left;
    const left =
      x + 14 + tooltip.offsetWidth < element.clientWidth ? x + 14 : x - 14 - tooltip.offsetWidth;
    Object.assign(tooltip.style, {
      left: `${Math.max(0, left)}px`,
      top: `${Math.max(0, cursor.top - 30)}px`,
    });
  };

  const rebuild = () => {
    plot?.destroy();
    plot = null;
    if (!picture || !element.clientWidth) return;
    const size = { width: element.clientWidth, height: element.clientHeight };
    plot = new uPlot({ ...size, ...options(() => picture, showTip) }, placed(picture), element);
  };

  const observer = new ResizeObserver(rebuild);
  observer.observe(element);
  themeChanges.addEventListener("change", rebuild, { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    plot?.destroy();
  });
  const show = (next) => {
    const sameAxes = plot && picture.x === next.x && picture.y === next.y;
    picture = next;
    if (sameAxes) plot.setData(placed(picture));
    else rebuild();
  };
  return { element, show };
}

/** A chart that is shown once. Its picture may also have a `height`, and a `key` for `legend`. */
export function staticChart(label, signal, picture) {
  const { element, show } = chart(label, signal, picture.height);
  show(picture);
  return stack(element, picture.key && legend(picture.key));
}

/** Each entry is [colour, text]. */
export function legend(entries) {
  const entry = ([colour, text]) =>
    h("li", {}, colour && h("i", { style: { background: colour } }), text);
  return h("ul", { class: "legend" }, entries.filter(Boolean).map(entry));
}

function placed({ x, y, data: [xs, ...columns] }) {
  return [
    xs.map(x.place),
    ...columns.map((column) => column.map((value) => (value === null ? null : y.place(value)))),
  ];
}

function options(current, showTip) {
  const { x, y, series, band } = current();
  const scale = (axis) => ({ time: false, range: (_, min, max) => axis.range(min ?? 0, max ?? 1) });
  const line = ({ colour, dash, area, hidden }) => ({
    stroke: resolved(colour),
    fill: area && resolved(faint(colour)),
    width: hidden ? 0 : 1.75,
    dash: dash && [5, 5],
    points: {
      show: (plot) => !hidden && !dash && plot.data[0].length <= MOST_DOTS,
      size: 5,
      fill: resolved(colour),
    },
  });
  return {
    padding: [10, 12, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
    scales: { x: scale(x), y: scale(y) },
    axes: [axisOptions(x, true), axisOptions(y, false)],
    series: [{}, ...series.map(line)],
    bands: band ? [{ series: [2, 1], fill: resolved(faint(ACCENT)) }] : [],
    hooks: { draw: [(plot) => current().draw?.(pen(plot, x, y))], setCursor: [showTip] },
  };
}

function axisOptions(axis, across) {
  const splits = (plot, _, min, max) => {
    if (!across) return axis.ticks(min, max, plot.height / 45);
    const ticks = axis.ticks(min, max, plot.width / 80);
    const stride = Math.ceil(
      (ticks.length * (widest(ticks.map(axis.label)) + 12)) / (plot.width - 70),
    );
    return ticks.filter((_, index) => index % stride === 0);
  };
  return {
    // The axis chooses its own ticks. These two keep uPlot from hiding it at an unusual scale.
    incrs: [1],
    space: 0,
    splits,
    values: (_, ticks) => ticks.map(axis.label),
    size: across ? 26 : (_, labels) => widest(labels ?? []) + 14,
    label: axis.title,
    labelSize: 20,
    labelFont: FONT,
    font: FONT,
    stroke: resolved(MUTED),
    ticks: { show: false },
    grid: { show: !across, stroke: resolved("var(--line)"), width: 1 },
  };
}

/** Marks in the data's own units, with sizes in CSS pixels. */
function pen(plot, xAxis, yAxis) {
  const { ctx, bbox } = plot;
  const ratio = uPlot.pxRatio;
  const across = (value) => Math.round(plot.valToPos(xAxis.place(value), "x", true));
  const up = (value) => Math.round(plot.valToPos(yAxis.place(value), "y", true));
  const inColour = (colour, draw) => {
    ctx.save();
    const font = FONT.replace("12", 12 * ratio);
    Object.assign(ctx, { font, textAlign: "left", textBaseline: "middle" });
    ctx.fillStyle = resolved(colour);
    draw();
    ctx.restore();
  };
  const paint = (colour, ...rectangle) => inColour(colour, () => ctx.fillRect(...rectangle));
  const write = (colour, text, x, y) => inColour(colour, () => ctx.fillText(text, x, y));
  return {
    /** Neighbouring boxes are set apart where they are wide enough. */
    box(colour, [x0, x1], [y0, y1], seams = "x") {
      const inner = (size, side) =>
        Math.max(ratio, seams.includes(side) && size > 9 * ratio ? size - 1.5 * ratio : size);
      const [width, height] = [inner(across(x1) - across(x0), "x"), inner(up(y0) - up(y1), "y")];
      paint(colour, across(x0), up(y1), width, height);
    },
    /** Text in the middle of a box, if it fits. */
    caption(colour, [x0, x1], [y0, y1], text) {
      const [room, height] = [across(x1) - across(x0), up(y0) - up(y1)];
      if (height < 15 * ratio || room < 14 * ratio) return;
      const width = widest([text]) * ratio;
      if (room >= width + 4 * ratio)
        write(colour, text, across(x0) + (room - width - ratio) / 2, up(y1) + height / 2);
    },
    whisker(colour, x, lower, upper) {
      paint(colour, across(x) - ratio, up(upper), 2 * ratio, up(lower) - up(upper));
      for (const end of [lower, upper])
        paint(colour, across(x) - 6 * ratio, up(end) - ratio, 12 * ratio, 2 * ratio);
    },
    level(colour, y, text) {
      for (let x = 0; x < bbox.width; x += 9 * ratio)
        paint(colour, bbox.left + x, up(y), 5 * ratio, 1.5 * ratio);
      write(colour, text, bbox.left + 4 * ratio, Math.max(up(y) - 10 * ratio, 8 * ratio));
    },
    note: (colour, x, y, text) => write(colour, text, across(x) + 7 * ratio, up(y)),
  };
}
