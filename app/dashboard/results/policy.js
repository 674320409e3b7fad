// A job's policy: a picture, and a table that the service searches and pages.

import { get } from "../lib/api.js";
import { card, fill, h, named, remark, slot, stack } from "../lib/dom.js";
import { alike, count, interval } from "../lib/format.js";
import { inTurn } from "../lib/timing.js";
import { hasEnded, variableNames } from "../lib/words.js";
import { slider } from "../parts/choosers.js";
import { downloadButton } from "../parts/job-actions.js";
import { nothing, numbers, pagedTable, searchBox, texts } from "../parts/tables.js";
import { choice } from "./measures.js";
import { policyPicture } from "./policy-picture.js";

const MOST_NAMED = 2_000_000;
const MEANINGS = {
  value: "A state’s value is what the policy earns or costs from there.",
  bias: "Bias is how much more a start in this state earns or costs in all than a start in a state of bias 0.",
  runner_up:
    "φ is how much worse the runner-up is: if its lower bound is at least 0, it is proved no better.",
};

const having = (rows, name) => rows.some((row) => (row[name] ?? null) !== null);

function columns(rows, variables) {
  const bias = alike(rows.map((row) => row.bias));
  const phi = (other) =>
    other.lower === null && other.upper === null ? "not bounded" : interval(other, 4, 4);
  const hasOthers = having(rows, "runner_up");
  return [
    texts(variableNames("State", variables?.state), (row) => named(row.state)),
    texts(variableNames("Action", variables?.action), choice),
    having(rows, "gain") && numbers("Gain from here", (row) => interval(row.gain, 6, 9)),
    having(rows, "value") && numbers("Value from here", (row) => interval(row.value, 6, 9)),
    having(rows, "bias") && numbers("Bias", (row) => bias(row.bias)),
    hasOthers && texts("Runner-up", ({ runner_up: other }) => (other ? named(other.action) : "–")),
    hasOthers && numbers("φ bounds", ({ runner_up: other }) => (other ? phi(other) : "–")),
  ].filter(Boolean);
}

/** `model` is null if it has been deleted. */
export function policyView(job, model, signal, report) {
  let step = 0;
  const prompt = model?.variables ? "Search by name or condition" : "Search states and actions";
  const search = searchBox(prompt, () => rows.restart());
  const [note, meanings] = [h("span"), remark()];
  const csv = downloadButton(job, "policy.csv", "CSV", report);
  const load = async (range) => {
    const query = { ...range, step, search: search.value };
    const found = await get(`jobs/${job.id}/policy`, signal, query);
    const shown = Object.keys(MEANINGS).filter((name) => having(found.items, name));
    fill(meanings, shown.map((name) => MEANINGS[name]).join(" "));
    csv.hidden ||= found.total > MOST_NAMED;
    return found;
  };
  const rows = pagedTable({
    columns: (items) => columns(items, model?.variables),
    load,
    empty: () => nothing(`No state or action matches “${search.value}”.`),
  });
  const picture = policyPicture(job, () => step, signal, report);
  const refresh = inTurn(() => Promise.all([picture.refresh(), rows.refresh()]));
  const steps = slot();
  const stepSlider = (horizon) =>
    slider(
      "Step",
      horizon,
      0,
      (at) => `${count(at)}, with ${count(horizon - at)} to go`,
      (at) => {
        step = at;
        refresh().catch(report("That step could not be shown"));
      },
    );
  const tools = [
    csv,
    downloadButton(job, "result", "JSON", report),
    model?.variables && downloadButton(job, "result.npz", "NPZ", report),
  ];
  const body = h(
    "div",
    { class: "policy" },
    picture.element,
    stack(search, rows.element, meanings),
  );
  const element = card({ title: "Policy", note, tools }, stack(steps, body));
  const update = (latest) => {
    const { horizon } = latest.options;
    if (horizon > 1 && !steps.firstChild) steps.append(stepSlider(horizon));
    const settled = hasEnded(latest) || job.kind !== "solve";
    fill(note, settled ? "What to do in each state." : "The best so far.");
    return refresh();
  };
  return { element, update };
}
