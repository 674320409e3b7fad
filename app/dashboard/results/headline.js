// What a job was asked, and its chief figures.

import { h, link } from "../lib/dom.js";
import {
  atMost,
  compact,
  count,
  duration,
  figure,
  interval,
  percent,
  plural,
} from "../lib/format.js";
import { ownEntry } from "../lib/values.js";
import { capitalised, progressName, question, quantityName, titled } from "../lib/words.js";
import { createdAt } from "../parts/job-table.js";
import { figures, some } from "../parts/tables.js";

export const earned = (result) => result?.gain ?? result?.value;

const MOST_CONSTANTS = 5;

/** A policy's expressions, if it is given by them. */
function stated(policy, variables = []) {
  const given = variables.filter(({ name }) => ownEntry(policy, name) !== null);
  return given.map(({ name }) => h("code", {}, `${name} = ${policy[name]}`));
}

function constantsOf(model) {
  const plain = Object.entries(model?.constants ?? {}).filter(([, each]) => !Array.isArray(each));
  return (
    plain.length > 0 &&
    some(
      plain.map((each) => each.join(" = ")),
      MOST_CONSTANTS,
    )
  );
}

export function jobFacts(job, model) {
  const { method, rule, epsilon, seed } = job.options;
  const size = model?.states ? `Model of ${plural(model.states, "state")}` : "Model";
  const kinds = { solve: `Solve by ${method}`, evaluate: "Evaluation of a policy" };
  return [
    kinds[job.kind] ?? `${titled(job.kind)} analysis`,
    question(job.options),
    ...stated(job.options.policy, model?.variables?.action),
    rule && `${capitalised(rule)} rule`,
    epsilon && `ε = ${figure(epsilon)}`,
    Number.isSafeInteger(seed) && `Seed ${seed}`,
    model && link(`#/models/${model.id}`, size),
    constantsOf(model),
    job.policy_job && link(`#/jobs/${job.policy_job}`, "Policy from this solve"),
    job.sweep && link(`#/sweeps/${job.sweep}`, "Row of a sweep"),
    createdAt(job),
  ];
}

/** `summary` is the ended job's. Only it can tell an infinite value from an unknown one. */
export function jobFigures(job, objective, summary, isMultichain) {
  const { kind, progress, options, outcome } = job;
  const time = ["Time", duration(progress.seconds), plural(progress.rounds, "round")];
  if ("states_found" in progress)
    return figures(["States found", count(progress.states_found), "By exploring the model"], time);
  const cycles = progress.cycles > 0 && `in ${compact(progress.cycles)} cycles`;
  const work = ["Simulated steps", compact(progress.transitions), cycles];
  const name = progressName(job, objective);
  // Digits far below epsilon would only crowd the others out.
  const size = Math.max(Math.abs(progress.lower), Math.abs(progress.upper));
  const wanted = Math.ceil(Math.log10(size / (options.epsilon || 1e-4))) + 2;
  const own = interval(earned(summary) ?? progress, 6, Math.min(13, Math.max(8, wanted)));
  if (kind === "solve") {
    if (outcome === "infeasible") return figures([name, "None", "No policy qualifies"], time, work);
    const optimum = options.constraints ? "the constrained optimum" : "the optimum";
    const varies = isMultichain || (options.criterion ?? "average") !== "average";
    return figures(
      [name, own, `Of this policy and of ${optimum}${varies ? ", from the initial state" : ""}`],
      ["Gap", atMost(progress.gap), "Largest shortfall"],
      options.criterion !== "finite" && ["Policies", count(progress.policies), "tried in turn"],
      time,
      work,
    );
  }
  if (kind === "evaluate" && summary) return evaluationFigures(summary, own, time);
  return figures(
    [name, progress.gap === null ? figure(progress.estimate) : own],
    ["Done", percent(progress.done ?? null, 2)],
    time,
    work,
  );
}

function evaluationFigures(summary, own, time) {
  const { optimum, shortfall } = summary;
  return figures(
    [quantityName(summary), own, "Of this policy, from the initial state"],
    optimum && ["Optimum", interval(optimum, 6, 9), "The best of any policy"],
    shortfall && ["Shortfall", interval(shortfall, 4, 9), "How much worse this policy is"],
    time,
  );
}
