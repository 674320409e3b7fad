// How a job got there: its policy iterations, and each simulator's share of the samples.

import { card, fill, h, named, stack } from "../lib/dom.js";
import { atLeast, atMost, count } from "../lib/format.js";
import { hasEnded } from "../lib/words.js";
import {
  listedTable,
  meter,
  minor,
  nothing,
  numbers,
  scrolling,
  table,
  texts,
} from "../parts/tables.js";

const PAGE_ROWS = 8;
const symbol = (index) => h("span", {}, "M", h("sub", {}, index));
const isBounded = (step) => step.m_lower !== null || step.m_upper !== null;

const proof = ({ proved }) =>
  h("span", { class: `badge ${proved ? "good" : "plain"}` }, proved ? "Proved" : "Provisional");
const move = ({ policy, fallback }) => `${policy} → ${policy + 1}${fallback ? " *" : ""}`;
const STEP_COLUMNS = [
  texts("Policy", move),
  numbers("Changed", (step) => count(step.changed)),
  numbers(symbol("l"), (step) => (isBounded(step) ? atLeast(step.m_lower) : "–")),
  numbers(symbol("u"), (step) => (isBounded(step) ? atMost(step.m_upper) : "–")),
  texts("C-a", proof),
];

function remarks(steps) {
  return [
    steps.some((step) => !step.proved) &&
      "A provisional step rests on estimates. The bounds on the gain hold all the same.",
    !steps.every(isBounded) &&
      "A dash means that the step has no finite M bounds: on large and multichain models they are not computed.",
    steps.some((step) => step.fallback) && "* This policy was evaluated by solving equations.",
  ]
    .filter(Boolean)
    .join(" ");
}

export function iterationsView() {
  let [steps, ended] = [[], false];
  const empty = () =>
    nothing(ended ? "The first policy was never changed." : "No change of policy yet.");
  const rows = listedTable(STEP_COLUMNS, () => steps, empty, PAGE_ROWS);
  const footnote = h("p", { class: "note slot" });
  const note = "The actions changed in each step, and whether C-a proved them better.";
  const element = card({ title: "Policy iterations", note }, stack(rows.element, footnote));
  const update = (job, history) => {
    [steps, ended] = [history.flatMap((event) => event.iterations), hasEnded(job)];
    element.hidden = ended && !job.progress;
    rows.refresh();
    fill(footnote, remarks(steps) || null);
  };
  return { element, update };
}

export function simulatorsView() {
  const body = scrolling();
  const element = card({ title: "Simulators", note: "The samples that each worker drew." }, body);
  const update = (job) => {
    const shares = Object.entries(job.progress?.simulators ?? {}).sort();
    const columns = [
      texts("Worker", ([name]) => named(name)),
      numbers("Cycles", ([, own]) => count(own.cycles)),
      numbers("Transitions", ([, own]) => count(own.transitions)),
      minor(texts("Share", ([, own]) => meter(own.transitions / (job.progress.transitions || 1)))),
    ];
    element.hidden = hasEnded(job) && !job.progress;
    fill(
      body,
      shares.length
        ? table(columns, shares)
        : nothing(hasEnded(job) ? "This job drew no samples." : "No samples yet."),
    );
  };
  return { element, update };
}
