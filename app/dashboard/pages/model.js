// A model: its size, structure and warnings, and the form that starts a job on it.

import { get } from "../lib/api.js";
import { card, named, page } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { jobKinds } from "../lib/schema.js";
import { modelName } from "../lib/words.js";
import { heading } from "../parts/heading.js";
import { jobForms } from "../parts/job-form.js";
import { warningNotice } from "../parts/notices.js";
import { lastRead, read, readingForm } from "../parts/reading.js";
import { figures, some } from "../parts/tables.js";

const STRUCTURES = {
  communicating: [
    "Communicating",
    "Every state can reach every other, so there is one optimal gain.",
  ],
  weakly_communicating: [
    "Weakly communicating",
    "Some states are left for good, and there is one optimal gain.",
  ],
  multichain: [
    "Multichain",
    "The gain may depend on the starting state, so each state gets its own bounds.",
  ],
};
const TIMES = {
  discrete: "Discrete time",
  continuous: "Continuous time",
  semi_markov: "Semi-Markov",
};

export async function modelPage(signal, id) {
  const model = await get(`models/${id}`, signal);
  const { structure } = model;
  const [structureName, meaning] = STRUCTURES[structure.class];
  const isChain = model.pairs === model.states;
  const kinds = await jobKinds();
  if (isChain) kinds.sort((a, b) => b.isAnalysis - a.isAnalysis);
  const { tabs, forms } = jobForms(kinds, { model_id: id }, model);
  const facts = [
    isChain ? "Markov chain" : "Decision process",
    TIMES[model.time],
    model.objective === "min" ? "Minimises costs" : "Maximises rewards",
    ["Starts in ", named(model.initial)],
    ...(model.labels.length ? [["Labels ", some(model.labels, 8)]] : []),
    `Read as ${model.format}`,
  ];
  const parts = `${plural(structure.end_components, "end component")}, ${plural(structure.transient_states, "transient state")}.`;
  return page(
    heading({ back: ["#/", "Choose another model"], title: modelName(model.name), facts }),
    warningNotice(model.warnings),
    figures(
      ["Structure", structureName, `${meaning} ${parts}`],
      ["States", count(model.states)],
      ["State-action pairs", count(model.pairs)],
      ["Transitions", count(model.transitions)],
    ),
    card({ title: isChain ? "Analyse this chain" : "Solve this model", tools: tabs }, forms),
    lastRead?.id === id && (await rereading(model, lastRead, signal)),
  );
}

async function rereading(model, { files, options }, signal) {
  const note = "If the model is not what you meant, say how its files should be read.";
  const submit = (values) => read(files, values, signal);
  const doubts = model.warnings.map((message) => ({ message }));
  const body = await readingForm(options, doubts, submit);
  body.querySelector(".primary").classList.remove("primary");
  return card({ title: "Read it differently", note }, body);
}
