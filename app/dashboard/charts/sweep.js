// A sweep's bounds against one varied name, with a line for each value of another.

import { card, fill, h, named, slot, stack } from "../lib/dom.js";
import { figure, interval } from "../lib/format.js";
import { chooser, slider } from "../parts/choosers.js";
import { nothing } from "../parts/tables.js";
import { linear } from "./axes.js";
import { ACCENT, chart, legend } from "./chart.js";
import { colours } from "./policy-map.js";

const BOUNDS = {
  noun: "bounds",
  bar: "Each bar runs from the lower bound to the upper, and is flat where they are close.",
};
const ESTIMATES = { noun: "estimates", bar: "Each bar is the confidence interval of an estimate." };
const MOST_IN_TIP = 8;

const written = (value) => figure(value, 15);
const isFinite = (bounds) => bounds && bounds.lower !== null && bounds.upper !== null;

export function sweepChart(vary, signal, areEstimates) {
  const { noun, bar } = areEstimates ? ESTIMATES : BOUNDS;
  const grid = new Map(
    Object.entries(vary).map(([name, values]) => [name, values.toSorted((a, b) => a - b)]),
  );
  const names = [...grid.keys()].sort((a, b) => grid.get(b).length - grid.get(a).length);
  const fixed = new Map(names.map((name) => [name, grid.get(name)[0]]));
  let [across, shown, rows, quantities] = [names[0], 0, [], []];
  const plot = chart(`The ${noun} against the varied constant`, signal, 320);
  const [key, quantityChooser] = [slot(), slot()];
  const empty = nothing(`No row has finite ${noun} yet.`);
  const sliders = names.map((name) => {
    const values = grid.get(name);
    return slider(
      name,
      values.length,
      0,
      (k) => written(values[k]),
      (k) => {
        fixed.set(name, values[k]);
        draw();
      },
    );
  });
  const axisChooser =
    names.length > 1 &&
    chooser(
      "Across",
      names.map((name) => [name, name]),
      (name) => {
        across = name;
        draw();
      },
    );
  const element = card(
    { title: "Chart", note: `${bar} The lines only join the points.` },
    stack(
      h("div", { class: "choosers" }, quantityChooser, axisChooser),
      names.length > 2 && h("div", { class: "sliders" }, sliders),
      empty,
      plot.element,
      key,
    ),
  );

  function draw() {
    const [label, of] = quantities[shown];
    const [second, ...rest] = names.filter((name) => name !== across);
    names.forEach((name, k) => (sliders[k].hidden = !rest.includes(name)));
    const kept = rows.filter(({ constants }) =>
      rest.every((name) => constants[name] === fixed.get(name)),
    );
    const found = new Map(
      kept.map((row) => [`${row.constants[across]} ${row.constants[second]}`, of(row)]),
    );
    const [xs, levels] = [grid.get(across), grid.get(second) ?? [undefined]];
    const palette = second ? colours(levels.map(String)) : [ACCENT];
    const lines = levels.map((level, k) => ({
      name: second ? `${second} = ${written(level)}` : label,
      colour: palette[k],
      bounds: xs.map((x) => found.get(`${x} ${level}`)),
    }));
    const all = lines.flatMap((line) => line.bounds).filter(isFinite);
    empty.hidden = all.length > 0;
    plot.element.hidden = !all.length;
    fill(
      key,
      second && all.length > 0 && legend(lines.map((line) => [line.colour, named(line.name)])),
    );
    if (all.length) plot.show(picture(across, xs, label, lines, all));
  }

  function update(newRows, newQuantities) {
    const [before, label] = [quantities.length, quantities[shown]?.[0]];
    [rows, quantities] = [newRows, newQuantities];
    shown = Math.max(
      0,
      quantities.findIndex(([each]) => each === label),
    );
    if (quantities.length > 1 && quantities.length !== before) {
      const options = quantities.map(([each], k) => [k, each]);
      const choose = (k) => {
        shown = Number(k);
        draw();
      };
      quantityChooser.replaceChildren(chooser("Show", options, choose));
      quantityChooser.querySelector("select").value = shown;
    }
    draw();
  }
  return { element, update };
}

function picture(across, xs, label, lines, all) {
  const y = linear({ title: label });
  const least = Math.min(...all.map((bounds) => bounds.lower));
  const most = Math.max(...all.map((bounds) => bounds.upper));
  const middle = (bounds) => (isFinite(bounds) ? (bounds.lower + bounds.upper) / 2 : null);
  const entry = (k) => (line) => [line.name, line.bounds[k] ? interval(line.bounds[k], 6, 9) : "–"];
  return {
    x: linear({ title: across, whole: xs.every(Number.isInteger) }),
    y: { ...y, range: () => y.range(least, most) },
    data: [xs, ...lines.map((line) => line.bounds.map(middle))],
    series: lines.map(({ colour }) => ({ colour })),
    draw(pen) {
      for (const { colour, bounds } of lines)
        bounds.forEach(
          (each, k) => isFinite(each) && pen.whisker(colour, xs[k], each.lower, each.upper),
        );
    },
    tip: (k) =>
      Object.fromEntries([[across, written(xs[k])], ...lines.slice(0, MOST_IN_TIP).map(entry(k))]),
  };
}
