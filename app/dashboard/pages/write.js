// Writing or pasting a model by rule: its faults at their lines, its constants, and a solve.

import { get, upload } from "../lib/api.js";
import { button, fill, h, page, remark, slot, stack, toolbar } from "../lib/dom.js";
import { plural } from "../lib/format.js";
import { editor } from "../parts/editor.js";
import { whileBusy } from "../parts/forms.js";
import { heading } from "../parts/heading.js";
import { submitter } from "../parts/job-form.js";
import { problemNotice, warningNotice } from "../parts/notices.js";
import { constantsText } from "../parts/constants.js";

const SAMPLE = `name = "spare parts"
objective = "min"
allowed = "stock + coming + order <= shelf"
reward = "stock + 6 * (order > 0) + shortage * short"

[constants]
shelf = 24
shortage = 20

[state]
stock = [0, "shelf"]
coming = [0, "shelf"]
season = { values = ["quiet", "busy"] }

[action]
order = [0, "shelf"]

[random]
need = "poisson(4 if season == 'busy' else 1, max=12)"
turns = "bernoulli(0.1)"

[let]
short = "max(need - stock, 0)"

[next]
stock = "max(stock - need, 0) + coming"
coming = "order"
season = "season if not turns else 'busy' if season == 'quiet' else 'quiet'"

[measures]
unmet = "short"
`;
const KEYS = [
  ["state", "Each variable’s range, or its values"],
  ["action", "The same for what is chosen"],
  ["allowed", "When an action may be taken"],
  ["random", "bernoulli, binomial, uniform, poisson, geometric, negative_binomial or table"],
  ["let", "Named expressions"],
  ["next", "Each state variable’s next value"],
  ["events", "In continuous time: a rate and a next for each"],
  ["reward", "A step’s reward, or its cost under min"],
  ["measures", "Further quantities to bound or limit"],
];
const LANGUAGES = "A rule model in TOML or JSON, or a model in the PRISM language.";

function extensionOf(text) {
  if (text.trimStart().startsWith("{")) return "json";
  return /^\s*module\s+\w/m.test(text) ? "prism" : "toml";
}

/** With an `id`, it starts from that model's text. The tab keeps each draft. */
export async function writePage(signal, id) {
  const key = `gainbound-draft-${id ?? ""}`;
  const source = id ? await get(`models/${id}/source`, signal) : { text: SAMPLE, options: {} };
  const { constants: given = {}, ...options } = source.options;
  const first = { text: source.text, constants: constantsText(given) };
  const draft = JSON.parse(sessionStorage.getItem(key)) ?? first;
  const outcome = slot();
  const edit = (part) => (value) => {
    draft[part] = value;
    outcome.querySelector(".good")?.parentElement.remove();
    try {
      sessionStorage.setItem(key, JSON.stringify(draft));
    } catch {
      sessionStorage.removeItem(key); // It is too long to keep.
    }
  };
  const text = editor("The model’s text", draft.text, edit("text"));
  const constants = h("input", {
    type: "text",
    id: "constants",
    value: draft.constants,
    placeholder: "Optional, as N=3, K=2",
    spellcheck: "false",
    autocapitalize: "off",
    oninput: ({ target }) => edit("constants")(target.value),
  });

  async function check() {
    fill(outcome);
    text.mark([]);
    const file = new File([draft.text], `model.${extensionOf(draft.text)}`);
    const set = draft.constants.trim() && { constants: draft.constants };
    const model = await upload([file], { ...options, ...set }, signal);
    fill(outcome, soundNotice(model));
    return model.id;
  }
  const refuse = (error) => {
    if (signal.aborted) return;
    text.mark(error.faults ?? []);
    outcome.replaceChildren(problemNotice("The model was refused", error, text.goTo));
  };
  const action = (label, then, look) => {
    const element = button(label, () => whileBusy(element, () => check().then(then), refuse), look);
    return element;
  };
  const submit = submitter();
  const actions = toolbar(
    action("Solve", (model_id) => submit({ model_id }), "primary"),
    action("Check", () => {}),
    action("More options", (model) => (location.hash = `#/models/${model}`)),
  );
  const label = h("label", { for: constants.id }, "Constants");
  const side = h(
    "div",
    { class: "card stack side" },
    h(
      "div",
      { class: "stack field" },
      label,
      constants,
      remark("They override those in the text."),
    ),
    actions,
    outcome,
    h("details", {}, h("summary", {}, "The keys of a rule model"), keyList()),
  );
  return page(
    heading({ back: ["#/", "Choose another model"], title: "Write a model", facts: [LANGUAGES] }),
    h("div", { class: "writing" }, text.element, side),
  );
}

function soundNotice({ states, pairs, warnings }) {
  const size =
    states === null
      ? "Its text has no fault. It is too large to explore here, so a job will check its states."
      : `No faults: ${plural(states, "state")} and ${plural(pairs, "state-action pair")}.`;
  return stack(h("p", { class: "notice good", role: "status" }, size), warningNotice(warnings));
}

function keyList() {
  const entry = ([name, meaning]) => [h("dt", {}, h("code", {}, name)), h("dd", {}, meaning)];
  return h("dl", { class: "terms note" }, KEYS.map(entry));
}
