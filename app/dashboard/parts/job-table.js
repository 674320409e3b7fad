// The live lists of jobs and of sweeps.

import { get } from "../lib/api.js";
import { button, h, link, named } from "../lib/dom.js";
import { age, atMost, count, duration, interval } from "../lib/format.js";
import { optionsInForce } from "../lib/options.js";
import { every } from "../lib/timing.js";
import { CRITERIA, givesPolicy, modelName, titled } from "../lib/words.js";
import { badge } from "./notices.js";
import { minor, numbers, pagedTable, some, texts } from "./tables.js";

export const POLL_MILLISECONDS = 1500;

const gapOf = ({ kind, progress }) => (kind === "solve" && progress ? atMost(progress.gap) : "–");

function gainOf({ progress, outcome, state }) {
  const isOwn = progress && ["gain", "value"].includes(progress.quantity ?? "gain");
  const isBounded = isOwn && (progress.lower !== null || progress.upper !== null);
  return isBounded && outcome !== "infeasible" && state !== "failed"
    ? interval(progress, 6, 7)
    : "–";
}

function kindOf(job) {
  const { criterion, constraints } = optionsInForce(job);
  const asked = [
    criterion && criterion !== "average" && CRITERIA[criterion].label,
    constraints && "constrained",
    job.sweep && "in a sweep",
  ];
  return [titled(job.kind), ...asked.filter(Boolean).map((text) => text.toLowerCase())].join(", ");
}

const COLUMNS = [
  texts("Model", (job) => link(`#/jobs/${job.id}`, named(modelName(job.model_name)))),
  minor(texts("Kind", kindOf)),
  texts("Outcome", (job) => badge(job.outcome ?? job.state)),
  numbers("Gain or value", gainOf),
  minor(numbers("Gap", gapOf)),
  minor(numbers("Time", ({ progress }) => (progress ? duration(progress.seconds) : "–"))),
  minor(numbers("Age", createdAt)),
];
const SWEEP_COLUMNS = [
  texts("Model", (sweep) => link(`#/sweeps/${sweep.id}`, named(modelName(sweep.model_name)))),
  texts("Varies", (sweep) => some(Object.keys(sweep.vary))),
  minor(texts("Kind", (sweep) => titled(sweep.kind))),
  texts("State", (sweep) => badge(sweep.state)),
  numbers("Rows ended", ({ ended, total }) => `${count(ended)} of ${count(total)}`),
  minor(numbers("Age", createdAt)),
];

export function createdAt({ created }) {
  return h("time", { datetime: created, title: new Date(created).toLocaleString() }, age(created));
}

/** A column of tick boxes, and the button that compares the two jobs that are ticked. */
export function picking() {
  let ids = [];
  const element = button("Compare", () => (location.hash = `#/compare/${ids.join("/")}`));
  Object.assign(element, { disabled: true, title: "Tick two jobs to compare them" });
  const onchange = ({ target }) => {
    ids = target.checked
      ? [...ids, target.value].slice(-2)
      : ids.filter((id) => id !== target.value);
    for (const box of target.closest("table").querySelectorAll("input")) {
      box.checked = box.defaultChecked = ids.includes(box.value);
    }
    element.disabled = ids.length < 2;
  };
  const box = (value) =>
    value &&
    h("input", {
      type: "checkbox",
      "aria-label": "Compare this job",
      value,
      checked: ids.includes(value),
      onchange,
    });
  /** `idOf(row)` gives the id of a job that has a policy. */
  const column = (idOf) => ({ label: "", look: "tick", cell: (row) => box(idOf(row)) });
  return { element, column };
}

/** `filter()` gives the query, such as {state: "running"}. */
export function jobTable({ limit, empty, filter = () => ({}), picks }, signal) {
  const load = (range) => get("jobs", signal, { ...range, ...filter() });
  const ticks = picks ? [picks.column((job) => givesPolicy(job) && job.has_result && job.id)] : [];
  return polled(pagedTable({ columns: () => [...ticks, ...COLUMNS], load, limit, empty }), signal);
}

/** `onTotal` is told how many there are. */
export function sweepTable(onTotal, signal) {
  const load = async (range) => {
    const found = await get("sweeps", signal, range);
    onTotal(found.total);
    return found;
  };
  return polled(
    pagedTable({ columns: () => SWEEP_COLUMNS, load, limit: 5, empty: () => null }),
    signal,
  );
}

async function polled(rows, signal) {
  await rows.refresh();
  every(POLL_MILLISECONDS, signal, rows.refresh);
  return rows;
}
