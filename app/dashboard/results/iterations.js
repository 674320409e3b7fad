// How a solve got there: its policy iterations.

import { card, fill, h, stack } from "../lib/dom.js";
import { atLeast, atMost, count } from "../lib/format.js";
import { hasEnded } from "../lib/words.js";
import { listedTable, nothing, numbers, texts } from "../parts/tables.js";

const PAGE_ROWS = 8;
const symbol = (index) => h("span", {}, "M", h("sub", {}, index));
const isBounded = (step) => step.m_lower !== null || step.m_upper !== null;

const proof = ({ proved }) =>
  h("span", { class: `badge ${proved ? "good" : "plain"}` }, proved ? "Proved" : "Provisional");
const move = ({ policy, fallback }) => `${policy} → ${policy + 1}${fallback ? " *" : ""}`;

const columns = (steps) =>
  [
    texts("Policy", move),
    numbers("Actions changed", (step) => count(step.changed)),
    steps.some(isBounded) && [
      numbers(symbol("l"), (step) => (isBounded(step) ? atLeast(step.m_lower) : "–")),
      numbers(symbol("u"), (step) => (isBounded(step) ? atMost(step.m_upper) : "–")),
    ],
    texts(steps.some(isBounded) ? "C-a" : "Proof", proof),
  ]
    .flat()
    .filter(Boolean);

function remarks(steps) {
  return [
    steps.some(isBounded) && [
      [symbol("l"), " and ", symbol("u")],
      " bound what the best other action loses against the policy’s, so below 0 it is better. ",
      ["Condition C-a is ", symbol("u"), " < 0: it proves that the policy can be improved. "],
      !steps.every(isBounded) && "A dash means that no such bounds were found. ",
    ],
    steps.some((step) => !step.proved) &&
      "A provisional step rests on estimates. The result’s bounds hold all the same. ",
    steps.some((step) => step.fallback) && "* This policy was evaluated by solving equations.",
  ];
}

export function iterationsView() {
  let [steps, ended] = [[], false];
  const empty = () =>
    nothing(ended ? "The first policy was never changed." : "No change of policy yet.");
  const rows = listedTable(
    () => columns(steps),
    () => steps,
    empty,
    PAGE_ROWS,
  );
  const footnote = h("p", { class: "note slot" });
  const note = "Each step changes the actions of some states for better ones.";
  const element = card({ title: "Policy iterations", note }, stack(rows.element, footnote));
  const update = (job, history) => {
    [steps, ended] = [history.flatMap((event) => event.iterations), hasEnded(job)];
    const hasNone = job.progress ? "states_found" in job.progress : ended;
    element.hidden = hasNone || job.options.criterion === "finite";
    rows.refresh();
    fill(footnote, remarks(steps));
  };
  return { element, update };
}
