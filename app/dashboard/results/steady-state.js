// The steady-state analysis: the estimate along one path, and the constants of its guarantee.

import { linear, logarithmic } from "../charts/axes.js";
import { ACCENT, MUTED, staticChart } from "../charts/chart.js";
import { card, pair } from "../lib/dom.js";
import { claimed, compact, count, figure, percent } from "../lib/format.js";
import { gainWord } from "../lib/words.js";
import { figures, nothing, numbers, tableCard, texts } from "../parts/tables.js";

const CONSTANTS_NOTE = "Found from the model. They decide the number of steps.";
const MEANINGS = {
  n0: "Steps until all rows overlap, n₀",
  a0: "Mass that they share, a₀",
  span: "Half the range of the rewards",
  delta: "Drift δ",
  b: "Excess b on the small set",
  small_set_size: "States in the small set",
  xi: "ξ",
  norm: "Norm of the summand",
  u: "u",
  coefficient: "Weight of the shadow function",
  plain_variance: "Variance per step, plain",
  variance: "Variance per step, with the shadow function",
};

export function steadyStateView(result, signal) {
  const { gain, steps, steps_needed: needed } = result;
  const claim =
    gain.lower === null
      ? "No guarantee: the rule is not met"
      : `${percent(result.confidence, 12)} interval: ${claimed(gain)}`;
  const constants = Object.entries({ ...result.constants, ...result.shadow }).filter(
    ([name]) => name in MEANINGS,
  );
  const columns = [
    texts("Constant", ([name]) => MEANINGS[name]),
    numbers("Value", ([, value]) => figure(value, 4)),
  ];
  return [
    figures(
      [gainWord(result.objective), figure(gain.estimate), claim],
      ["Simulated steps", compact(steps)],
      [
        "Steps the rule needs",
        needed === null ? "–" : needed < 1e15 ? compact(needed) : figure(needed, 3),
      ],
    ),
    pair(
      card(
        { title: "Estimate along the path", note: "The running average, as the path grew." },
        trace(result, signal),
      ),
      tableCard("Constants", CONSTANTS_NOTE, columns, constants),
    ),
  ];
}

function trace({ trace: points, shadow, gain }, signal) {
  if (!points.length) return nothing("No step was simulated.");
  const line = (label, colour, value) => ({ label, colour, values: points.map(value) });
  const lines = [
    line(shadow ? "With the shadow function" : "Estimate", ACCENT, (point) => point.estimate),
    shadow && line("Plain", "var(--hue-2)", (point) => point.plain_estimate),
  ].filter(Boolean);
  const limit = (end) => ({ ...line("Final interval", MUTED, () => end), dash: true });
  const limits = gain.lower === null ? [] : [gain.lower, gain.upper].map(limit);
  const series = [...lines, ...limits];
  return staticChart("The estimate against the number of steps", signal, {
    x: logarithmic({ title: "Steps (log scale)", label: (value) => compact(Math.round(value)) }),
    y: linear(),
    data: [points.map((point) => point.steps), ...series.map((each) => each.values)],
    series,
    tip: (index) => ({
      Steps: count(points[index].steps),
      ...Object.fromEntries(lines.map(({ label, values }) => [label, figure(values[index])])),
    }),
    key: [...lines, ...limits.slice(1)].map(({ colour, label }) => [colour, label]),
  });
}
