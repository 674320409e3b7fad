// The form that starts a job of any kind, or a sweep of jobs.

import { ask } from "../lib/api.js";
import { h, stack } from "../lib/dom.js";
import { CRITERIA, titled } from "../lib/words.js";
import { form, segments } from "./forms.js";
import { withCode } from "./notices.js";

const SWEPT_KINDS = ["solve", "evaluate"];
/** The criteria under which an option means something. */
const TAKEN_BY = {
  discount: ["discounted", "finite"],
  horizon: ["finite"],
  terminal_reward: ["finite"],
  target: ["total", "reach"],
  avoid: ["reach"],
  per: ["ratio"],
  constraints: ["average", "discounted"],
};

/** A parameter to start from: a reward in the initial state. */
function sampleParameters(state) {
  const rewards = [{ state, derivative: 1 }];
  const parameter = { name: "bonus", rewards, transitions: [], variance: 0.01 };
  return `[\n  ${JSON.stringify(parameter, null, 1).replace(/\n */g, " ")}\n]`;
}

export const isChain = (model) =>
  model.pairs === null ? !model.variables.action.length : model.pairs === model.states;

/** How the model changes the fields of any kind. */
function tailored(model) {
  const acting = model.variables?.action.map(({ name }) => `${name} = expression`).join("\n");
  const policy = { type: "map", placeholder: acting || "state = action" };
  return {
    parameters: { value: sampleParameters(model.initial) },
    policy: { ...policy, leading: !isChain(model) },
    initial_policy: policy,
  };
}

/** The same for a kind that takes a criterion: only that criterion's options are in view. */
function underCriteria({ carries, measures, format, variables }) {
  const carried = (name) => ({ placeholder: carries[name] ?? "" });
  const own = {
    criterion: {
      usual: carries.criterion,
      choices: Object.entries(CRITERIA).map(([name, { label }]) => [name, label]),
      hint: "What is added up, and for how long.",
    },
    discount: carried("discount"),
    horizon: carried("horizon"),
    property: { leading: !!variables && format.includes("prism") },
    terminal_reward: { type: "expression" },
    per: measures.length ? { choices: measures.map((name) => [name, name]) } : {},
    constraints: {
      type: "limits",
      names: measures,
      hint: "Limits that the policy’s measures must meet, from the initial state.",
    },
  };
  for (const [name, criteria] of Object.entries(TAKEN_BY))
    own[name] = { ...own[name], leading: true, when: ["criterion", criteria] };
  if (!measures.length) own.constraints.when = ["criterion", []];
  return own;
}

function sweepField({ constants = {} }) {
  const [name, value] =
    Object.entries(constants).find(([, each]) => typeof each === "number") ?? [];
  return {
    name: "vary",
    label: "Sweep over",
    type: "map",
    leading: true,
    placeholder: name
      ? `Optional, as ${name} = ${value}, ${value + 1}`
      : "Optional, as discount = 0.9, 0.99",
    hint: "Runs a job for each value of a constant, `discount` or `horizon`. 1:9:2 is first, last and step.",
  };
}

function repeated(asked, name) {
  const names = asked.property ? ["property"] : ["criterion", ...Object.keys(TAKEN_BY)];
  const value = names.includes(name) ? (asked[name] ?? null) : null;
  if (value === null) return {};
  return {
    value: value.constructor === Object ? JSON.stringify(value) : [value].flat().join("\n"),
  };
}

/**
 * `subject()` names the model or the job whose policy is analysed. An evaluation starts
 * from the question that was `asked` of that job. Gives the tabs and the forms.
 */
export function jobForms(kinds, subject, model, asked = {}) {
  const formOf = ({ name, purpose, isAnalysis, fields }) => {
    const hasCriterion = fields.some((field) => field.name === "criterion");
    const own = { ...tailored(model), ...(hasCriterion && underCriteria(model)) };
    const send = submitter();
    const shown = fields.map((field) => ({
      ...field,
      ...(hasCriterion && repeated(asked, field.name)),
      ...own[field.name],
    }));
    return [
      h("p", {}, withCode(purpose)),
      form({
        fields: SWEPT_KINDS.includes(name) ? [...shown, sweepField(model)] : shown,
        action: isAnalysis && !hasCriterion ? "Run analysis" : titled(name),
        refusal: "The job was not started",
        submit: async (values) => send({ kind: name, ...(await subject()), ...values }),
      }),
    ];
  };
  const each = Object.fromEntries(kinds.map((kind) => [kind.name, formOf(kind)]));
  const forms = stack(each[kinds[0].name]);
  const labels = Object.fromEntries(kinds.map(({ name }) => [name, titled(name)]));
  const choose = (name) => forms.replaceChildren(...each[name]);
  return { tabs: segments("Kind of job", labels, choose), forms };
}

/** Pressing the button again after a lost reply repeats the key, and so starts no second job. */
export function submitter() {
  let last = {};
  return async (values) => {
    const body = JSON.stringify(values);
    if (body !== last.body)
      last = { body, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
    const headers = { "Content-Type": "application/json", "Idempotency-Key": last.key };
    const route = values.vary ? "sweeps" : "jobs";
    const { id } = await ask(route, { method: "POST", headers, body });
    location.hash = `#/${route}/${id}`;
  };
}
