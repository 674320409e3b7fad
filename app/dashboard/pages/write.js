// Writing or pasting a model by rule: its faults at their lines, its constants, and a solve.

import { get, upload } from "../lib/api.js";
import { fill, h, page, slot, stack, toolbar } from "../lib/dom.js";
import { plural } from "../lib/format.js";
import { constantsText } from "../parts/constants.js";
import { editor } from "../parts/editor.js";
import { working } from "../parts/forms.js";
import { heading } from "../parts/heading.js";
import { submitter } from "../parts/job-form.js";
import { problemNotice, warningNotice } from "../parts/notices.js";
import { keyList, SAMPLE } from "../parts/rule-guide.js";

/** The reading options that bear on a model by rule: [label, placeholder]. */
const OPTIONS = {
  constants: ["Constants", "As in the text, or N=3, K=2"],
  reward: ["Reward", "Its name, if there are several"],
  objective: ["Objective", "max or min"],
  initial: ["Initial state", "As in the text"],
};
const LANGUAGES = "A rule model in TOML or JSON, or a model in the PRISM language.";

function extensionOf(text) {
  if (text.trimStart().startsWith("{")) return "json";
  return /^\s*module\s+\w/m.test(text) ? "prism" : "toml";
}

/** With an `id`, it starts from that model's text. The tab keeps each draft. */
export async function writePage(signal, id) {
  const key = `gainbound-draft-${id ?? ""}`;
  const source = id ? await get(`models/${id}/source`, signal) : { text: SAMPLE, options: {} };
  const constants = constantsText(source.options.constants ?? {});
  const first = { ...source.options, constants, text: source.text };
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
  const field = ([name, [label, placeholder]]) => {
    const oninput = ({ target }) => edit(name)(target.value);
    const plain = { type: "text", spellcheck: "false", autocapitalize: "off" };
    const input = h("input", {
      ...plain,
      id: `option-${name}`,
      value: draft[name],
      placeholder,
      oninput,
    });
    return [name, h("div", { class: "stack field" }, h("label", { for: input.id }, label), input)];
  };
  const fields = Object.fromEntries(Object.entries(OPTIONS).map(field));
  const others = stack(fields.reward, fields.objective, fields.initial);
  const open = Boolean(draft.reward || draft.objective || draft.initial);
  const folded = h("details", { open }, h("summary", {}, "Reward, objective and start"), others);

  async function check() {
    fill(outcome);
    text.mark([]);
    const file = new File([draft.text], `model.${extensionOf(draft.text)}`);
    const given = Object.keys(OPTIONS).filter((name) => draft[name]?.trim());
    const options = Object.fromEntries(given.map((name) => [name, draft[name].trim()]));
    const model = await upload([file], options, signal);
    text.mark(model.faults);
    fill(outcome, model.faults.length ? faultNotice(model, text.goTo) : soundNotice(model));
    return model.id;
  }
  const refuse = (error) => {
    if (signal.aborted) return;
    text.mark(error.faults ?? []);
    outcome.replaceChildren(problemNotice("The model was refused", error, text.goTo));
  };
  const action = (label, then, look) => working(label, () => check().then(then), refuse, look);
  const submit = submitter();
  const actions = toolbar(
    action("Solve", (model_id) => submit({ model_id }), "primary"),
    action("Check", () => {}),
    action("More options", (model) => (location.hash = `#/models/${model}`)),
  );
  const side = h(
    "div",
    { class: "card stack side" },
    fields.constants,
    folded,
    actions,
    outcome,
    h("details", {}, h("summary", {}, "The keys of a rule model"), keyList()),
  );
  return page(
    heading({ back: ["#/", "Choose another model"], title: "Write a model", facts: [LANGUAGES] }),
    h("div", { class: "writing" }, text.element, side),
  );
}

function faultNotice({ faults }, goTo) {
  const title = "A job can run only if its horizon or its target comes before this step";
  return problemNotice(title, { faults }, goTo);
}

function soundNotice({ states, pairs, warnings }) {
  const size =
    states === null
      ? "Its text has no fault. It is too large to explore here, so a job will check its states."
      : `No faults: ${plural(states, "state")} and ${plural(pairs, "state-action pair")}.`;
  return stack(h("p", { class: "notice good", role: "status" }, size), warningNotice(warnings));
}
