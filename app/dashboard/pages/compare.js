// Two jobs side by side, with the states in which their policies differ.

import { get } from "../lib/api.js";
import { card, fill, h, link, named, page, slot, stack } from "../lib/dom.js";
import { atMost, count, duration, interval, percent, plural } from "../lib/format.js";
import { optionsInForce } from "../lib/options.js";
import { ownEntry } from "../lib/values.js";
import { limits, modelName, quantityName, question, titled, variableNames } from "../lib/words.js";
import { heading } from "../parts/heading.js";
import { badge, loading } from "../parts/notices.js";
import { pagedTable, scrolling, table, texts } from "../parts/tables.js";
import { earned } from "../results/headline.js";
import { choice } from "../results/measures.js";

const SIDES = ["First", "Second"];

export async function comparePage(signal, ...ids) {
  const sides = await Promise.all(ids.map((id) => loadSide(id, signal)));
  const columns = [
    texts("", ([label]) => h("span", { class: "note" }, named(label))),
    ...SIDES.map((label, k) => texts(label, ([, cell]) => cell(sides[k]) || "–")),
  ];
  const summaries = h("div", { class: "sides" }, scrolling(table(columns, summaryRows(sides))));
  return page(
    heading({ back: ["#/jobs", "Jobs"], title: "Two jobs compared" }),
    card({ title: "Results", note: "From the initial state. The bounds always hold." }, summaries),
    differencesCard(sides, signal),
  );
}

async function loadSide(id, signal) {
  const [job, summary] = await Promise.all([
    get(`jobs/${id}`, signal),
    get(`jobs/${id}/summary`, signal),
  ]);
  const model = await get(`models/${job.model_id}`, signal).catch(() => null);
  return { job, summary, model };
}

/** Each is [label, cell(side)]. */
function summaryRows(sides) {
  const byName = (mapOf, label, write) => {
    const names = new Set(sides.flatMap((side) => Object.keys(mapOf(side) ?? {})));
    const cell = (name) => (side) =>
      ownEntry(mapOf(side), name) !== null && write(mapOf(side)[name]);
    return [...names].map((name) => [label(name), cell(name)]);
  };
  const bounds = (value) => value && interval(value, 6, 9);
  const constants = byName(({ model }) => model?.constants, String, JSON.stringify);
  const quantities = ({ summary }) =>
    summary.outcome !== "infeasible" && { [quantityName(summary)]: earned(summary) };
  return [
    ["Job", ({ job }) => link(`#/jobs/${job.id}`, named(modelName(job.model_name)))],
    ["Kind", ({ job }) => titled(job.kind)],
    ["Outcome", ({ job }) => badge(job.outcome ?? job.state)],
    ["Criterion", ({ job, summary }) => question(optionsInForce(job, summary))],
    ...constants.filter(([, cell]) => cell(sides[0]) !== cell(sides[1])),
    ...byName(
      ({ summary }) => summary.constraints,
      (name) => `Limit on ${name}`,
      limits,
    ),
    ...byName(quantities, String, (value) => h("strong", {}, bounds(value))),
    ["Gap", ({ summary }) => "gap" in summary && atMost(summary.gap)],
    ["Shortfall", ({ summary }) => bounds(summary.shortfall)],
    ...byName(({ summary }) => summary.measures, String, bounds),
    ["Time", ({ summary }) => duration(summary.work.seconds)],
  ].filter(([, cell]) => sides.some(cell));
}

function differencesCard([first, second], signal) {
  const sentence = slot(loading("Comparing the policies"));
  const load = async (range) => {
    const query = { ...range, other: second.job.id };
    const found = await get(`jobs/${first.job.id}/differences`, signal, query).finally(() =>
      fill(sentence),
    );
    fill(sentence, h("p", { role: "status" }, verdict(found)));
    return found;
  };
  const columns = () => [
    texts(variableNames("State", first.model?.variables?.state), (row) => named(row.state)),
    texts("First", (row) => choice(row.first)),
    texts("Second", (row) => choice(row.second)),
  ];
  const rows = pagedTable({ columns, load, empty: () => null });
  rows.refresh();
  const isFinite = [first, second].some(({ summary }) => summary.horizon);
  const note = `States are matched by name${isFinite ? ", at step 0" : ""}. Two actions may differ and be equally good.`;
  return card({ title: "Where the policies differ", note }, stack(sentence, rows.element));
}

function verdict({ total, shared, only_first: first, only_second: second }) {
  if (!shared) return "The two models have no state in common.";
  const alone = [first, second].map((states, k) =>
    states ? ` Only the ${SIDES[k].toLowerCase()} has ${plural(states, "further state")}.` : "",
  );
  const states = plural(shared, first || second ? "shared state" : "state");
  const chief = total
    ? `They differ in ${count(total)} of ${states} (${percent(total / shared)}).`
    : `They agree in all of ${states}.`;
  return chief + alone.join("");
}
