// A model: its size, structure and warnings, and the form that starts a job on it.

import { get } from "../lib/api.js";
import { card, named, page } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { jobKinds } from "../lib/schema.js";
import { givesPolicy, modelName } from "../lib/words.js";
import { rulesView } from "../parts/constants.js";
import { heading } from "../parts/heading.js";
import { isChain, jobForms } from "../parts/job-form.js";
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
  const chain = isChain(model);
  const kinds = await jobKinds();
  if (chain) kinds.sort((a, b) => givesPolicy({ kind: a.name }) - givesPolicy({ kind: b.name }));
  const rules = model.variables && rulesView(model, signal);
  const subject = async () => ({ model_id: rules ? await rules.modelId() : id });
  const { tabs, forms } = jobForms(kinds, subject, model);
  const facts = [
    chain ? "Markov chain" : "Decision process",
    TIMES[model.time],
    model.objective === "min" ? "Minimises costs" : "Maximises rewards",
    ["Starts in ", named(model.initial)],
    ...(model.labels.length ? [["Labels ", some(model.labels, 8)]] : []),
    ...(model.measures.length ? [["Measures ", some(model.measures, 8)]] : []),
    `Read as ${model.format}`,
  ];
  return page(
    heading({ back: ["#/", "Choose another model"], title: modelName(model.name), facts }),
    warningNotice(model.warnings),
    sizes(model),
    rules?.element,
    card({ title: chain ? "Analyse this chain" : "Solve this model", tools: tabs }, forms),
    lastRead?.id === id && (await rereading(model, lastRead, signal)),
  );
}

function sizes({ structure, states, pairs, transitions }) {
  if (states === null)
    return figures([
      "States",
      "Not yet counted",
      "The model is large, so a job explores it first.",
    ]);
  const counts = [
    ["States", count(states)],
    ["State-action pairs", count(pairs)],
    ["Transitions", count(transitions), "from a pair to a next state"],
  ];
  if (!structure) return figures(...counts);
  const [name, meaning] = STRUCTURES[structure.class];
  const parts = `It has ${plural(structure.end_components, "end component")} (a set of states in which a policy can stay for ever) and ${plural(structure.transient_states, "transient state")}.`;
  return figures(["Structure", name, `${meaning} ${parts}`], ...counts);
}

async function rereading(model, { files, options }, signal) {
  const note = "If the model is not what you meant, say how its files should be read.";
  const submit = (values) => read(files, values, signal);
  const doubts = model.warnings.map((message) => ({ message }));
  const body = await readingForm(options, doubts, submit);
  body.querySelector(".primary").classList.remove("primary");
  return card({ title: "Read it differently", note }, body);
}
