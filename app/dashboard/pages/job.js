// A job, live. The page is a function of the job and its events, so a reload reads the same.

import { convergence } from "../charts/convergence.js";
import { get } from "../lib/api.js";
import { card, fill, h, link, page, pair, slot } from "../lib/dom.js";
import { follow } from "../lib/events.js";
import { optionsInForce } from "../lib/options.js";
import { jobKinds } from "../lib/schema.js";
import { every, latestOnly } from "../lib/timing.js";
import { givesPolicy, hasEnded, modelName, status, verdict } from "../lib/words.js";
import { factList, heading } from "../parts/heading.js";
import { jobActions } from "../parts/job-actions.js";
import { jobForms } from "../parts/job-form.js";
import { badge, loading, problemNotice, warningNotice } from "../parts/notices.js";
import { chainView } from "../results/chain.js";
import { genericView } from "../results/generic.js";
import { jobFacts, jobFigures } from "../results/headline.js";
import { iterationsView } from "../results/iterations.js";
import { measuresView, timeAtTopView } from "../results/measures.js";
import { passageView } from "../results/passage.js";
import { policyView } from "../results/policy.js";
import { sensitivityView } from "../results/sensitivity.js";
import { steadyStateView } from "../results/steady-state.js";
import { workersView } from "../results/workers.js";

const VIEWS = {
  chain: chainView,
  passage: passageView,
  sensitivity: sensitivityView,
  steady_state: steadyStateView,
};
const POLICY_OPTIONS = ["policy", "mixed", "policy_changes"];
const BEST_SO_FAR_MILLISECONDS = 2000;

export async function jobPage(signal, id) {
  let job = await get(`jobs/${id}`, signal);
  // A job outlives a deleted model.
  const model = await get(`models/${job.model_id}`, signal).catch(() => null);
  const asked = job.options;
  const isSolve = job.kind === "solve";
  const history = [];
  let summary = null;
  const [state, problem, warnings, headline, measures, outcome, tops, next] = [...Array(8)].map(
    () => slot(),
  );
  const facts = h("div");
  const sentence = h("p", { role: "status" });
  const report = (title) => (error) => signal.aborted || fill(problem, problemNotice(title, error));
  const actions = jobActions(job, report);
  const charts = convergence(job, signal);
  const iterations = isSolve && iterationsView();
  const workers = workersView();
  const policy = givesPolicy(job) && policyView(job, model, signal, report);

  function show() {
    job = { ...job, options: optionsInForce({ ...job, options: asked }, summary) };
    fill(facts, factList(jobFacts(job, model)));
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
    const last = summary?.outcome === job.outcome ? summary : null;
    const objective = (summary ?? model)?.objective; // A PRISM property may turn the model's round.
    const isMultichain = model?.structure?.class === "multichain";
    fill(
      headline,
      job.progress && (policy || !hasEnded(job)) && jobFigures(job, objective, last, isMultichain),
    );
    actions.update(job);
    charts.update(job, history, objective);
    workers.update(job);
    if (isSolve) iterations.update(job, history);
  }

  const showSummary = latestOnly(
    () => get(`jobs/${id}/summary`, signal),
    (latest) => {
      summary = latest;
      show();
    },
  );

  /** A job that is still exploring has no policy, and an infeasible one has none that serves. */
  const hasPolicy = () =>
    summary && !("states_found" in summary) && summary.outcome !== "infeasible";

  async function showPolicy() {
    if (!hasPolicy()) fill(outcome);
    else if (!outcome.firstChild) outcome.append(policy.element);
    const randomises = hasEnded(job) && hasPolicy() && (summary.constraints || !isSolve);
    const mixed = randomises ? await get(`jobs/${id}/mixed`, signal) : null;
    fill(measures, measuresView(summary, mixed));
    fill(tops, timeAtTopView(summary));
    if (hasPolicy()) await policy.update(job);
  }

  async function showResult() {
    if (!job.has_result) {
      fill(outcome); // A job that fails loses its best so far.
      fill(measures);
    } else if (policy) {
      await showSummary();
      await showPolicy();
    } else if (hasEnded(job) && !("states_found" in (job.progress ?? {}))) {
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
    await showResult();
    if (isSolve && model && job.outcome && hasPolicy()) {
      const analyses = (await jobKinds())
        .filter((kind) => kind.isAnalysis)
        .map((kind) => ({
          ...kind,
          fields: kind.fields.filter(({ name }) => !POLICY_OPTIONS.includes(name)),
        }));
      const { tabs, forms } = jobForms(analyses, () => ({ policy_job: id }), model, job.options);
      next.append(card({ title: "Analyse this policy", tools: tabs }, forms));
    }
  }

  show();
  live().catch(report("This job can no longer be followed"));
  every(BEST_SO_FAR_MILLISECONDS, signal, async () => hasEnded(job) || showResult());
  const top = heading({
    back: ["#/jobs", "Jobs"],
    title: modelName(job.model_name),
    beside: state,
    facts,
    tools: actions.element,
  });
  const body = isSolve
    ? [charts.element, outcome, tops, pair(iterations.element, workers.element)]
    : [outcome, tops, charts.element, workers.element];
  return page(top, sentence, problem, warnings, headline, measures, body, next);
}
