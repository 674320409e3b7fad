// A job, live. The page is a function of the job and its events, so a reload reads the same.

import { convergence } from "../charts/convergence.js";
import { get } from "../lib/api.js";
import { card, fill, h, link, page, pair, slot } from "../lib/dom.js";
import { follow } from "../lib/events.js";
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
import { jobKinds } from "../lib/schema.js";
import { every, latestOnly } from "../lib/timing.js";
import {
  capitalised,
  gainWord,
  hasEnded,
  modelName,
  status,
  titled,
  verdict,
} from "../lib/words.js";
import { heading } from "../parts/heading.js";
import { jobActions } from "../parts/job-actions.js";
import { jobForms } from "../parts/job-form.js";
import { createdAt } from "../parts/job-table.js";
import { badge, loading, problemNotice, warningNotice } from "../parts/notices.js";
import { figures } from "../parts/tables.js";
import { chainView } from "../results/chain.js";
import { genericView } from "../results/generic.js";
import { passageView } from "../results/passage.js";
import { policyView } from "../results/policy.js";
import { sensitivityView } from "../results/sensitivity.js";
import { steadyStateView } from "../results/steady-state.js";
import { iterationsView, simulatorsView } from "../results/work.js";

const VIEWS = {
  chain: chainView,
  passage: passageView,
  sensitivity: sensitivityView,
  steady_state: steadyStateView,
};
const BEST_SO_FAR_MILLISECONDS = 2000;

export async function jobPage(signal, id) {
  let job = await get(`jobs/${id}`, signal);
  // A job outlives a deleted model.
  const model = await get(`models/${job.model_id}`, signal).catch(() => null);
  const isSolve = job.kind === "solve";
  const history = [];
  let summary = null;
  const [state, problem, warnings, headline, outcome, next] = [...Array(6)].map(() => slot());
  const sentence = h("p", { role: "status" });
  const report = (title) => (error) => signal.aborted || fill(problem, problemNotice(title, error));
  const actions = jobActions(job, report);
  const charts = convergence(job, model?.objective, signal);
  const iterations = isSolve && iterationsView();
  const simulators = simulatorsView();
  const policy = isSolve && policyView(job, signal, report);

  function show() {
    const shown = job.outcome ?? job.state;
    fill(state, badge(shown));
    sentence.className = `verdict ${status(shown).tone}`;
    sentence.ariaBusy = !hasEnded(job); // Or a screen reader would announce every new gap.
    sentence.hidden = job.error !== null;
    fill(sentence, verdict(job, summary?.guarantee));
    if (job.error)
      fill(problem, problemNotice(verdict(job), { ...job.error, message: job.error.detail }));
    fill(
      warnings,
      warningNotice([...new Set([...(model?.warnings ?? []), ...(summary?.warnings ?? [])])]),
    );
    fill(
      headline,
      job.progress && (isSolve || !hasEnded(job)) && progressFigures(job, model ?? summary),
    );
    actions.update(job);
    charts.update(job, history);
    simulators.update(job);
    if (isSolve) iterations.update(job, history);
  }

  const showSummary = latestOnly(
    () => get(`jobs/${id}/summary`, signal),
    (latest) => {
      summary = latest;
      show();
    },
  );

  async function showResult() {
    if (!job.has_result) {
      fill(outcome); // A job that fails loses its best so far.
    } else if (isSolve) {
      if (!outcome.firstChild) outcome.append(policy.element);
      await Promise.all([showSummary(), policy.update(job)]);
    } else if (hasEnded(job)) {
      fill(outcome, loading("Loading the result"));
      const [result] = await Promise.all([get(`jobs/${id}/result`, signal), showSummary()]);
      const view = VIEWS[job.kind] ?? genericView;
      outcome.replaceChildren(page(view(result, signal)));
    } else await showSummary();
  }

  async function live() {
    await follow(id, signal, (events) => {
      for (const { name, data } of events) {
        if (name === "progress") history.push(data);
        else job = data;
      }
      show();
    });
    if (isSolve && model && job.outcome && job.has_result) {
      const analyses = (await jobKinds()).filter((kind) => kind.isAnalysis);
      const { tabs, forms } = jobForms(analyses, { policy_job: id }, model);
      next.append(card({ title: "Analyse this policy", tools: tabs }, forms));
    }
    await showResult();
  }

  show();
  live().catch(report("This job can no longer be followed"));
  every(BEST_SO_FAR_MILLISECONDS, signal, async () => hasEnded(job) || showResult());
  const top = heading({
    back: ["#/jobs", "Jobs"],
    title: modelName(job.model_name),
    beside: state,
    facts: facts(job, model),
    tools: actions.element,
  });
  const body = isSolve
    ? [charts.element, outcome, pair(iterations.element, simulators.element)]
    : [outcome, charts.element, simulators.element];
  return page(top, sentence, problem, warnings, headline, body, next);
}

function facts(job, model) {
  const { method, rule, epsilon, seed } = job.options;
  return [
    job.kind === "solve" ? `Solve by ${method}` : `${titled(job.kind)} analysis`,
    rule && `${capitalised(rule)} rule`,
    epsilon && `ε = ${figure(epsilon)}`,
    Number.isSafeInteger(seed) && `Seed ${seed}`,
    model && link(`#/models/${model.id}`, `Model of ${plural(model.states, "state")}`),
    job.policy_job && link(`#/jobs/${job.policy_job}`, "Policy from this solve"),
    createdAt(job),
  ];
}

function progressFigures({ kind, progress, options }, model) {
  const time = ["Time", duration(progress.seconds), plural(progress.rounds, "round")];
  const work = [
    "Transitions",
    compact(progress.transitions),
    `in ${compact(progress.cycles)} cycles`,
  ];
  if (kind !== "solve") {
    const known = progress.gap !== null;
    const value = known ? interval(progress) : figure(progress.estimate);
    return figures(
      [capitalised(progress.quantity ?? "gain"), value],
      ["Done", percent(progress.done ?? null, 2)],
      time,
      work,
    );
  }
  const start = model?.structure?.class === "multichain" ? ", from the initial state" : "";
  return figures(
    [
      gainWord(model?.objective),
      interval(progress, 6, 13),
      `Of this policy and of the optimum${start}`,
    ],
    ["Gap", atMost(progress.gap), `ε = ${figure(options.epsilon)}`],
    ["Policies", count(progress.policies)],
    time,
    work,
  );
}
