// The sensitivity analysis: each derivative, exact and simulated, and its share of the variance.

import { ACCENT, legend } from "../charts/chart.js";
import { card, h, named, stack } from "../lib/dom.js";
import { claimed, count, figure, percent } from "../lib/format.js";
import { gainWord } from "../lib/words.js";
import { figures, meter, numbers, scrolling, table, tableCard, texts } from "../parts/tables.js";

const SHARES_NOTE = "Measuring the first of these better narrows the interval most.";

export function sensitivityView({ gain, gradient, confidence, objective, measure_next: next }) {
  const level = `${percent(confidence, 12)} interval`;
  const rows = Object.entries(gradient).sort(
    ([, a], [, b]) => Math.abs(b.exact) - Math.abs(a.exact),
  );
  const name = texts("Parameter", ([text]) => named(text));
  const derivatives = [
    name,
    texts("Derivative", barsFor(rows.map(([, each]) => each))),
    numbers("Exact", ([, each]) => figure(each.exact)),
    numbers("Simulated", ([, each]) => figure(each.simulated.estimate, 4)),
    numbers(level, ([, each]) => claimed(each.simulated)),
  ];
  const shareBar = ([, each]) => h("div", { class: "wide" }, meter(Math.max(0, each.share)));
  const shares = [
    name,
    texts("Share of the variance", shareBar),
    numbers("Share", ([, each]) => percent(each.share)),
  ];
  const uncertain = rows
    .filter(([, each]) => each.share !== null)
    .sort(([, a], [, b]) => b.share - a.share);
  const spread =
    gain.lower === null
      ? "Give the parameters’ variances for an interval"
      : `${level} from the parameters: ${claimed(gain)}`;
  const key = legend([
    [ACCENT, "Exact"],
    ["var(--text)", `Simulated, ${level}`],
  ]);
  const note = `The change in the ${gainWord(objective).toLowerCase()} for each unit of a parameter.`;
  return [
    figures(
      [gainWord(objective), figure(gain.estimate), spread],
      ["Parameters", count(rows.length)],
      next !== null && ["Measure next", named(next)],
    ),
    card({ title: "Gradient", note }, stack(scrolling(table(derivatives, rows)), key)),
    uncertain.length > 0 && tableCard("Sources of uncertainty", SHARES_NOTE, shares, uncertain),
  ];
}

/** Gives the cell that draws one row's bar, on a scale that all rows share. */
function barsFor(derivatives) {
  const values = derivatives.flatMap(({ exact, simulated }) => [
    exact,
    simulated.lower ?? 0,
    simulated.upper ?? 0,
  ]);
  const [min, max] = [Math.min(0, ...values), Math.max(0, ...values)];
  const along = (length) => `${(100 * length) / (max - min || 1)}%`;
  const span = (look, from, to) =>
    h("i", {
      class: look,
      style: { left: along(Math.min(from, to) - min), width: along(Math.abs(to - from)) },
    });
  return ([name, { exact, simulated }]) =>
    h(
      "div",
      { class: "bars wide", role: "img", "aria-label": `The derivative by ${name}` },
      span("zero", 0, 0),
      span("bar", 0, exact),
      simulated.lower !== null && span("whisker", simulated.lower, simulated.upper),
    );
}
