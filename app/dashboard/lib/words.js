// What the service's terms are called on the page, and a job's outcome in one sentence.

import { atMost, count, figure, plural } from "./format.js";

const STATUSES = {
  queued: ["Queued", "plain"],
  running: ["Running", "live"],
  finished: ["Finished", "plain"],
  failed: ["Failed", "bad"],
  optimal: ["Optimal", "good"],
  epsilon_optimal: ["ε-optimal", "good"],
  completed: ["Completed", "good"],
  infeasible: ["Infeasible", "bad"],
  stopped: ["Stopped", "short"],
  limit_reached: ["Limit reached", "short"],
  precision_limit: ["Precision limit", "short"],
};
const SHORT = {
  stopped: "It was stopped",
  limit_reached: "It reached a limit",
  precision_limit: "It reached the precision of float64",
};
const GUARANTEES = {
  always: ", and its intervals always hold, rounding included",
  asymptotic: ", and its intervals hold at their confidence for large samples",
  finite_sample: ", and its interval holds at its confidence for this very sample size",
};

/** `names` are what a result is called, for rewards and for costs. */
export const CRITERIA = {
  average: { label: "Long-run average", names: ["Gain", "Average cost"] },
  discounted: { label: "Discounted", names: ["Discounted reward", "Discounted cost"] },
  finite: { label: "Finite horizon", names: ["Reward over the horizon", "Cost over the horizon"] },
  total: { label: "Total", names: ["Total reward", "Total cost"] },
  reach: { label: "Reaching a target", names: ["Chance of reaching", "Chance of reaching"] },
  ratio: { label: "Ratio", names: ["Reward per unit", "Cost per unit"] },
};
const OPERATIONS = {
  certify: "Checking the bounds on its shards",
  pairs: "Working out each action’s worth",
  back_up: "Stepping back through the horizon",
  look_ahead: "Looking for better actions",
  sweep: "Updating the values on its shards",
  left_side: "Evaluating the policy on its shards",
  cycles: "Simulating cycles",
  paths: "Simulating paths",
  sample_paths: "Simulating paths",
  path: "Simulating one long path",
  passages: "Simulating passages",
  gradient_runs: "Simulating derivatives",
};

export function status(name) {
  const [label, tone] = STATUSES[name] ?? [name, "plain"];
  return { label, tone };
}

export const hasEnded = (job) => job.state === "finished" || job.state === "failed";
export const modelName = (name) => name || "Unnamed model";
export const givesPolicy = ({ kind }) => kind === "solve" || kind === "evaluate";
export const quantityName = ({ criterion, objective }) =>
  CRITERIA[criterion ?? "average"].names[Number(objective === "min")];
export const gainWord = (objective) => quantityName({ objective });
/** Without the release, which every worker of a job shares. */
export const workerName = (name) => name.split(".")[0];
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const titled = (name) => capitalised(name.replaceAll("_", " "));

export const variableNames = (label, variables) =>
  variables?.length ? `${label} (${variables.map(({ name }) => name).join(", ")})` : label;

/** What a job's progress bounds. */
export function progressName({ options, progress }, objective) {
  const quantity = progress?.quantity ?? "gain";
  // A model's own criterion may not be known yet, and then its value has no better name.
  const isOwn = quantity === "gain" || (quantity === "value" && options.criterion !== "average");
  return isOwn ? quantityName({ ...options, objective }) : capitalised(quantity);
}

/** The criterion with its options, if the job has one. */
export function question({ criterion, discount, horizon, target, avoid, per, property }) {
  if (property) return property;
  if (!criterion) return null;
  const states = (given) => {
    const all = [given].flat();
    return all.length > 3 ? `${count(all.length)} states` : all.join(" or ");
  };
  const parts = [
    [horizon, (steps) => plural(steps, "step")],
    [discount, (factor) => `discount ${figure(factor, 15)}`],
    [target, (given) => `target ${states(given)}`],
    [avoid, (given) => `avoiding ${states(given)}`],
    [per, (name) => `per ${name}`],
  ];
  const said = parts
    .filter(([value]) => (value ?? null) !== null)
    .map(([value, say]) => say(value));
  return [CRITERIA[criterion].label, ...said].join(", ");
}

export function limits(constraint) {
  const given = Object.entries(constraint).filter(([, limit]) => limit !== null);
  return given.map(([end, limit]) => `${end.replace("_", " ")} ${figure(limit, 15)}`).join(", ");
}

/** By worker, what it is doing for a running job. */
export function activities({ kind, state, worker, progress }) {
  if (state !== "running") return new Map();
  const { collector, ...simulators } = progress?.simulators ?? {};
  const said = ({ operation }) => OPERATIONS[operation] ?? titled(operation);
  const busy = Object.entries(simulators).filter(([, own]) => own.operation);
  let own = kind === "solve" ? "Improving the policy" : "Narrowing the intervals";
  if (busy.length) own = "Dealing out tasks, and joining their results";
  if (collector?.operation) own = said(collector);
  if (!progress) own = "Loading the model";
  else if ("states_found" in progress) own = "Exploring the states";
  return new Map([[worker, own], ...busy.map(([name, each]) => [name, said(each)])]);
}

export function verdict({ kind, state, outcome, options, progress, stop_requested }, guarantee) {
  if (state === "failed") return "The job failed.";
  if (state !== "finished" && stop_requested) return "Stopping. The best result so far is kept.";
  if (state === "queued")
    return progress ? "Waiting for its next turn on a worker." : "Waiting for a worker.";
  if (progress && "states_found" in progress)
    return outcome
      ? `${SHORT[outcome]} while it was exploring the model, so nothing is bounded.`
      : "Exploring the model: finding the states that can be reached.";
  if (outcome === "infeasible") return "It is proved that no policy meets the constraints.";
  if (kind !== "solve") {
    const noun = kind === "evaluate" ? "evaluation" : "analysis";
    if (state === "running") return `The ${noun} is running.`;
    return outcome === "completed"
      ? `The ${noun} is complete${GUARANTEES[guarantee] ?? ""}.`
      : `${SHORT[outcome]} short of the accuracy asked for.`;
  }
  const gap = progress?.gap ?? null;
  const best = options.constraints ? "the constrained optimum" : "the optimum";
  const standing = gap === null ? "has no finite bound" : `is within ${atMost(gap)} of ${best}`;
  const epsilon = `ε = ${figure(options.epsilon)}`;
  if (state === "running")
    return progress ? `Solving: the best policy so far ${standing}.` : "Starting.";
  if (outcome === "optimal") return "Solved: this policy is proved optimal.";
  if (outcome === "epsilon_optimal")
    return `Solved: this policy ${standing}, which meets ${epsilon}.`;
  return `${SHORT[outcome]} before it was solved to ${epsilon}; the best policy found ${standing}.`;
}
