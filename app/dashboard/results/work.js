// How a job got there: its policy iterations, and each simulator's share of the samples.

import { card, fill, h, named } from "../lib/dom.js";
import { atLeast, atMost, count } from "../lib/format.js";
import { hasEnded } from "../lib/words.js";
import { listedTable, meter, nothing, scrolling, table } from "../parts/tables.js";

const PAGE_ROWS = 8;
const symbol = (index) => h("span", {}, "M", h("sub", {}, index));
const isBounded = (step) => step.m_lower !== null || step.m_upper !== null;

const proof = ({ proved }) =>
  h("span", { class: `badge ${proved ? "good" : "plain"}` }, proved ? "Proved" : "Provisional");
const STEP_COLUMNS = [
  {
    label: "Policy",
    cell: (step) => `${step.policy} → ${step.policy + 1}${step.fallback ? " *" : ""}`,
  },
  { label: "Changed", numeric: true, cell: (step) => count(step.changed) },
  {
    label: symbol("l"),
    numeric: true,
    cell: (step) => (isBounded(step) ? atLeast(step.m_lower) : "–"),
  },
  {
    label: symbol("u"),
    numeric: true,
    cell: (step) => (isBounded(step) ? atMost(step.m_upper) : "–"),
  },
  { label: "C-a", cell: proof },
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
  const element = card(
    { title: "Policy iterations", note },
    h("div", { class: "stack" }, rows.element, footnote),
  );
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
      { label: "Worker", cell: ([name]) => named(name) },
      { label: "Cycles", numeric: true, cell: ([, own]) => count(own.cycles) },
      { label: "Transitions", numeric: true, cell: ([, own]) => count(own.transitions) },
      {
        label: "Share",
        minor: true,
        cell: ([, own]) => meter(own.transitions / (job.progress.transitions || 1)),
      },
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
