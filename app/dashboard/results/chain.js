// The chain analysis: where the time is spent, and the passage to the target from each state.

import { categories, linear } from "../charts/axes.js";
import { ACCENT, staticChart } from "../charts/chart.js";
import { card, h, named, pair, stack } from "../lib/dom.js";
import { atMost, count, figure, interval, percent } from "../lib/format.js";
import { ownEntry } from "../lib/values.js";
import { gainWord } from "../lib/words.js";
import { slider } from "../parts/choosers.js";
import {
  figures,
  listedTable,
  nothing,
  numbers,
  searchedCard,
  some,
  texts,
} from "../parts/tables.js";

const MOST_BARS = 400;

const shown = (bounds) => (bounds ? interval(bounds, 6, 8) : "–");

export function chainView(result, signal) {
  const { stationary_distribution: shares, passage_time: times, classes } = result;
  const states = [
    ...new Set([
      ...Object.keys(times),
      ...classes.flatMap((each) => each.states),
      ...result.transient_states,
    ]),
  ];
  const share = (state) => ownEntry(shares, state);
  const middle = (state) => {
    const { lower, upper } = ownEntry(times, state) ?? {};
    return lower == null || upper == null ? null : (lower + upper) / 2;
  };
  const byState = (title, note, value, describe) =>
    card({ title, note }, stateChart(title, states, states.map(value), describe, signal));
  return [
    figures(
      [gainWord(result.objective), interval(result.gain), "From the initial state"],
      ["Recurrent classes", count(classes.length)],
      ["Transient states", count(result.transient_states.length)],
      ["Period", figure(result.period)],
    ),
    pair(
      byState(
        "Stationary distribution",
        "The long-run share of time. Solved, not bounded.",
        share,
        (state) => percent(share(state)),
      ),
      byState(
        "Mean passage time",
        ["Until the next visit to the target ", some(result.target), "."],
        middle,
        (state) => shown(ownEntry(times, state)),
      ),
    ),
    result.distribution && distributionCard(result, states, signal),
    stateTable(result, states, share),
    classes.length > 1 && classTable(classes),
  ];
}

function distributionCard({ distribution, distribution_error: error }, states, signal) {
  const times = Object.keys(distribution).sort((a, b) => a - b);
  const drawing = h("div");
  let life = new AbortController();
  const draw = (index) => {
    life.abort();
    life = new AbortController();
    const chance = (state) => ownEntry(distribution[times[index]], state) ?? 0;
    const describe = (state) => percent(chance(state));
    const either = AbortSignal.any([signal, life.signal]);
    drawing.replaceChildren(stateChart("Chance", states, states.map(chance), describe, either));
  };
  if (!times.length) return null;
  draw(0);
  const note = `From the initial state. The errors of all the states add up to at most ${atMost(error)}.`;
  const when = slider("After", times.length, 0, (index) => times[index], draw);
  return card({ title: "Distribution over time", note }, stack(when, drawing));
}

function stateChart(title, states, values, describe, signal) {
  if (values.every((value) => value === null)) return nothing("No state has finite bounds.");
  const bars = states.length <= MOST_BARS;
  const draw = (pen) =>
    values.forEach(
      (value, index) => value && pen.box(ACCENT, [index - 0.42, index + 0.42], [0, value], ""),
    );
  return staticChart(`${title} by state`, signal, {
    x: categories({
      title: "State",
      nameAt: (position) => states[position],
      size: states.length,
      room: 2,
    }),
    y: linear({ zero: true }),
    data: [[...states.keys()], values],
    series: [{ colour: ACCENT, hidden: bars, area: !bars }],
    draw: bars ? draw : null,
    tip: (index) => ({ State: states[index], [title]: describe(states[index]) }),
  });
}

function stateTable(result, states, share) {
  const bounded = (label, map) => map && numbers(label, (state) => shown(ownEntry(map, state)));
  const total = result.objective === "min" ? "Cost" : "Reward";
  const columns = [
    texts("State", named),
    numbers("Share", (state) => percent(share(state))),
    bounded("Gain from here", result.gain_by_state),
    bounded("Time", result.passage_time),
    bounded("Time variance", result.passage_time_variance),
    bounded(total, result.passage_reward),
    bounded(`${total} variance`, result.passage_reward_variance),
  ].filter(Boolean);
  const note = "From each state to the target. The JSON also has the second moments.";
  return searchedCard({ title: "Passages", note }, columns, states);
}

function classTable(classes) {
  const columns = [
    texts("States", (each) => some(each.states)),
    numbers("Period", (each) => figure(each.period)),
    numbers("Chance of ending here", (each) => percent(each.probability)),
  ];
  return card({ title: "Recurrent classes" }, listedTable(columns, () => classes).element);
}
