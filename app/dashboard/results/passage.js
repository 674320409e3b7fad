// The passage analysis: the mean time to a target, and the chance of a longer one.

import { linear } from "../charts/axes.js";
import { ACCENT, staticChart } from "../charts/chart.js";
import { card, named } from "../lib/dom.js";
import { claimed, count, figure, percent } from "../lib/format.js";
import { capitalised } from "../lib/words.js";
import { figures, nothing, numbers, some, tableCard, texts } from "../parts/tables.js";

const MARK = "var(--hue-2)";
const RATIO_NOTE = "The ratio is the overlapping estimator’s variance over the simple one’s.";
const best = (comparison) => comparison[comparison.recommended];

export function passageView(result, signal) {
  const level = `${percent(result.confidence, 12)} interval`;
  const tails = Object.entries(result.tail)
    .map(([time, each]) => [Number(time), each])
    .sort(([a], [b]) => a - b);
  const rows = [
    ["Mean time", result.mean],
    ...tails.map(([time, each]) => [`Chance of more than ${figure(time)}`, each]),
  ];
  const estimator = (name) => [
    numbers(capitalised(name), ([, each]) => figure(each[name].estimate, 5)),
    numbers(level, ([, each]) => claimed(each[name])),
  ];
  const columns = [
    texts("Figure", ([name]) => name),
    ...estimator("simple"),
    ...estimator("overlapping"),
    numbers("Variance ratio", ([, each]) => figure(each.variance_ratio, 3)),
    texts("Prefer", ([, each]) => capitalised(each.recommended)),
  ];
  const route = ["From state ", named(result.source), " to the target ", some(result.target), "."];
  return [
    figures(
      [
        "Mean passage time",
        figure(best(result.mean).estimate, 5),
        `${level}: ${claimed(best(result.mean))}`,
      ],
      ["Passages", count(result.cycles)],
      ["Return before the target", percent(result.return_probability)],
    ),
    card(
      { title: "Chance of a longer passage", note: route },
      survival(result.survival, tails, level, signal),
    ),
    tableCard("Estimators", RATIO_NOTE, columns, rows),
  ];
}

function survival(points, tails, level, signal) {
  if (!points.length) return nothing("No passage was completed.");
  const marks = tails.filter(([, each]) => best(each).lower !== null);
  const axis = linear({ title: "Time", zero: true });
  const last = Math.max(points.at(-1).time, ...marks.map(([time]) => time));
  return staticChart("The chance that a passage takes longer than each time", signal, {
    x: { ...axis, range: () => axis.range(0, last) },
    y: { ...linear({ label: (share) => percent(share) }), range: () => [0, 1.02] },
    data: [points.map((point) => point.time), points.map((point) => point.probability)],
    series: [{ colour: ACCENT, area: true }],
    draw: (pen) =>
      marks.forEach(([time, each]) => pen.whisker(MARK, time, best(each).lower, best(each).upper)),
    tip: (index) => ({
      "Longer than": figure(points[index].time, 4),
      "Share of passages": percent(points[index].probability),
    }),
    height: 280,
    key: [[ACCENT, "Simulated passages"], marks.length && [MARK, `${level} at each threshold`]],
  });
}
