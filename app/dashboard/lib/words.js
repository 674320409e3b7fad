// What the service's terms are called on the page, and a job's outcome in one sentence.

import { atMost, figure } from "./format.js";

const STATUSES = {
  queued: ["Queued", "plain"],
  running: ["Running", "live"],
  finished: ["Finished", "plain"],
  failed: ["Failed", "bad"],
  optimal: ["Optimal", "good"],
  epsilon_optimal: ["ε-optimal", "good"],
  completed: ["Completed", "good"],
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

export function status(name) {
  const [label, tone] = STATUSES[name] ?? [name, "plain"];
  return { label, tone };
}

export const hasEnded = (job) => job.state === "finished" || job.state === "failed";
export const modelName = (name) => name || "Unnamed model";
export const gainWord = (objective) => (objective === "min" ? "Average cost" : "Gain");
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const titled = (name) => capitalised(name.replaceAll("_", " "));

export function verdict({ kind, state, outcome, options, progress, stop_requested }, guarantee) {
  if (state === "failed") return "The job failed.";
  if (state !== "finished" && stop_requested) return "Stopping. The best result so far is kept.";
  if (state === "queued")
    return progress ? "Waiting for its next turn on a worker." : "Waiting for a worker.";
  if (kind !== "solve") {
    if (state === "running") return "The analysis is running.";
    return outcome === "completed"
      ? `The analysis is complete${GUARANTEES[guarantee] ?? ""}.`
      : `${SHORT[outcome]} short of the accuracy asked for.`;
  }
  const gap = progress?.gap ?? null;
  const standing = gap === null ? "has no finite bound" : `is within ${atMost(gap)} of the optimum`;
  const epsilon = `ε = ${figure(options.epsilon)}`;
  if (state === "running")
    return progress ? `Solving: the best policy so far ${standing}.` : "Starting.";
  if (outcome === "optimal") return "Solved: this policy is proved optimal.";
  if (outcome === "epsilon_optimal")
    return `Solved: this policy ${standing}, which meets ${epsilon}.`;
  return `${SHORT[outcome]} before it was solved to ${epsilon}; the best policy found ${standing}.`;
}
