// A policy's measures, the limits on them with their prices, and the states that randomise.

import { card, h, named, pair, remark, stack } from "../lib/dom.js";
import { figure, interval, percent } from "../lib/format.js";
import { ownEntry } from "../lib/values.js";
import { limits } from "../lib/words.js";
import { listedTable, numbers, table, texts } from "../parts/tables.js";

const PRICE_NOTE = "A price is the most that easing its limit by one unit is worth.";
const WEIGHT_NOTE =
  "With these weights, every policy takes the sum of the measures beyond the sum of their limits.";

/** A state's action, or the chance of each where it randomises. */
export function choice({ action, mixed }) {
  if (!mixed) return h("strong", {}, named(action));
  return Object.entries(mixed)
    .sort((a, b) => b[1] - a[1])
    .map(([name, chance]) => h("div", {}, h("strong", {}, named(name)), ` (${percent(chance)})`));
}

/** `mixed` may be absent: a summary has no maps by state. */
export function measuresView(summary, mixed) {
  const cards = [measureCard(summary), mixedCard(mixed)].filter(Boolean);
  return cards.length === 2 ? pair(cards) : cards;
}

function measureCard({ measures, constraints, multipliers, outcome }) {
  const names = Object.keys({ ...constraints, ...measures });
  if (!names.length) return null;
  const infeasible = outcome === "infeasible";
  const cell = (map, write) => (name) => (ownEntry(map, name) === null ? "–" : write(map[name]));
  const columns = [
    texts("Measure", named),
    !infeasible &&
      numbers(
        "Bounds",
        cell(measures, (bounds) => interval(bounds, 5, 9)),
      ),
    constraints && texts("Limit", cell(constraints, limits)),
    constraints &&
      numbers(
        infeasible ? "Weight" : "Price",
        cell(multipliers, (price) => figure(price, 4)),
      ),
  ].filter(Boolean);
  const note = !infeasible && "Under this policy, from the initial state. The bounds always hold.";
  return card(
    { title: "Measures", note },
    stack(
      h("div", { class: "scrolling brief" }, table(columns, names)),
      constraints && remark(infeasible ? WEIGHT_NOTE : PRICE_NOTE),
    ),
  );
}

function mixedCard(mixed) {
  const states = Object.keys(mixed ?? {});
  const columns = [
    texts("State", named),
    texts("Chance of each action", (state) => choice({ mixed: mixed[state] })),
  ];
  const note = "Here the action is drawn afresh at each visit. The picture shows the likeliest.";
  return (
    states.length > 0 &&
    card({ title: "States that randomise", note }, listedTable(columns, () => states).element)
  );
}

export function timeAtTopView({ time_at_top: top }) {
  const share = ([name, value]) => h("li", {}, named(name), " ", h("strong", {}, percent(value)));
  const note =
    "The share of time that each variable is at the top of its range. It is an estimate from simulation, not a bound.";
  const shares = top && h("ul", { class: "facts" }, Object.entries(top.shares).map(share));
  return top && card({ title: "Is the model large enough?", note }, shares);
}
