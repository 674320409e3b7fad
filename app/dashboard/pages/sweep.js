// A sweep, live: a chart of its bounds against a constant, and a row for each job.

import { sweepChart } from "../charts/sweep.js";
import { get } from "../lib/api.js";
import { card, fill, h, link, named, page, slot } from "../lib/dom.js";
import { count, figure, interval, plural } from "../lib/format.js";
import { optionsInForce } from "../lib/options.js";
import { every } from "../lib/timing.js";
import { ownEntry } from "../lib/values.js";
import { hasEnded, modelName, quantityName, question, status } from "../lib/words.js";
import { heading } from "../parts/heading.js";
import { sweepActions } from "../parts/job-actions.js";
import { createdAt, picking } from "../parts/job-table.js";
import { badge, problemNotice, warningNotice } from "../parts/notices.js";
import { listedTable, numbers, texts } from "../parts/tables.js";
import { earned } from "../results/headline.js";

const POLL_MILLISECONDS = 700;
const PAGE_ROWS = 20;
const ROWS_ARE = { solve: "solves", evaluate: "evaluations", simulate: "simulations" };

export async function sweepPage(signal, id) {
  let sweep = await get(`sweeps/${id}`, signal);
  const { options, vary, objective, model_id: modelId } = sweep;
  const finished = sweep.rows.find((row) => row.state === "finished");
  // A model may carry its own criterion, which only a result shows.
  const summary =
    finished && (await get(`jobs/${finished.job_id}/summary`, signal).catch(() => null));
  const first = { ...sweep.rows[0].constants, ...options };
  const asked = optionsInForce({ kind: sweep.kind, options: first }, summary);
  for (const name of Object.keys(vary)) delete asked[name];

  const [state, problem, warnings] = [...Array(3)].map(() => slot());
  const sentence = h("p", { role: "status" });
  const report = (title) => (error) => signal.aborted || fill(problem, problemNotice(title, error));
  const actions = sweepActions(sweep, report);
  const chart = sweepChart(vary, signal, sweep.kind === "simulate");
  const picks = picking();
  let quantities = [];
  const columns = () => [
    picks.column((each) => each.state === "finished" && each.job_id),
    ...Object.keys(vary).map((key) =>
      numbers(named(key), (each) => figure(each.constants[key], 15)),
    ),
    texts("Outcome", outcomeOf),
    ...quantities.map(([label, of]) =>
      numbers(named(label), (each) => (of(each) ? interval(of(each), 6, 9) : "–")),
    ),
  ];
  const table = listedTable(columns, () => sweep.rows, null, PAGE_ROWS);

  function show() {
    const isValue = asked.criterion === "average" && sweep.rows.some((row) => row.value);
    quantities = quantitiesOf(
      sweep.rows,
      isValue ? "Value" : quantityName({ ...asked, objective }),
    );
    fill(state, badge(sweep.state));
    sentence.className = `verdict ${sweep.failed ? "short" : hasEnded(sweep) ? "good" : status(sweep.state).tone}`;
    fill(sentence, verdict(sweep));
    fill(warnings, warningNotice(remarksOn(sweep.rows)));
    actions.update(sweep);
    chart.update(sweep.rows, quantities);
    table.refresh();
  }
  show();
  every(POLL_MILLISECONDS, signal, async () => {
    if (hasEnded(sweep)) return;
    sweep = await get(`sweeps/${id}`, signal);
    show();
  });
  const facts = [
    `Sweep of ${ROWS_ARE[sweep.kind]}`,
    question(asked),
    modelId && link(`#/models/${modelId}`, "Model"),
    createdAt(sweep),
  ];
  const title = modelName(sweep.model_name);
  const note = "An outcome leads to its job. Tick two rows to compare their policies.";
  return page(
    heading({ back: ["#/jobs", "Jobs"], title, beside: state, facts, tools: actions.element }),
    sentence,
    problem,
    chart.element,
    card({ title: "Rows", note, tools: picks.element }, table.element),
    warnings,
  );
}

const nameOf = ({ constants }) =>
  Object.entries(constants)
    .map((each) => each.join(" = "))
    .join(", ");

function outcomeOf({ job_id: id, outcome, state }) {
  return id ? link(`#/jobs/${id}`, badge(outcome ?? state)) : badge(outcome ?? state);
}

/** Each is [label, of(row)], where `of` gives an interval or nothing. */
function quantitiesOf(rows, name) {
  const measures = new Set(rows.flatMap((row) => Object.keys(row.measures)));
  const others = [
    ["Optimum", (row) => row.optimum],
    ["Shortfall", (row) => row.shortfall],
    ["Against", (row) => row.against],
    ["Difference", (row) => row.difference],
    ...[...measures].map((key) => [key, (row) => ownEntry(row.measures, key)]),
  ];
  return [[name, earned], ...others.filter(([, of]) => rows.some(of))].map(([label, of]) => [
    label,
    (row) => row.outcome !== "infeasible" && of(row),
  ]);
}

/** Each error or warning once, with the rows that it is about. */
function remarksOn(rows) {
  const said = rows.flatMap((row) =>
    [row.error, ...row.warnings].filter(Boolean).map((text) => [text, row]),
  );
  return [...Map.groupBy(said, ([text]) => text)].map(([text, [[, first], ...others]]) => {
    const more = others.length ? ` and ${plural(others.length, "more row")}` : "";
    return `${nameOf(first)}${more}: ${text}`;
  });
}

function verdict(sweep) {
  const { total, ended, failed, kind } = sweep;
  return [
    `${count(ended)} of ${plural(total, "row")} ${ended === 1 ? "has" : "have"} ended.`,
    failed > 0 && `${count(failed)} failed; the reasons are below.`,
    kind === "evaluate" && hasEnded(sweep) && bestRow(sweep),
    kind === "simulate" && "The figures are confidence intervals of estimates, not bounds.",
  ]
    .filter(Boolean)
    .join(" ");
}

/** The row whose worse bound is best, and how many others may yet be as good. */
function bestRow({ rows, objective }) {
  const ends = (row) => {
    const { lower, upper, infinite, negative } = earned(row);
    const sure = infinite ? (negative ? -Infinity : Infinity) : null;
    const [least, most] = [sure ?? lower ?? -Infinity, sure ?? upper ?? Infinity];
    return objective === "min" ? [-most, -least] : [least, most];
  };
  const [best, ...others] = rows.filter(earned).sort((a, b) => ends(b)[0] - ends(a)[0]);
  if (!others.length) return null;
  const rivals = others.filter((row) => ends(row)[1] >= ends(best)[0]).length;
  return rivals
    ? `The best bound is at ${nameOf(best)}, but ${plural(rivals, "other row")} may be as good.`
    : `The best of these is ${nameOf(best)}.`;
}
