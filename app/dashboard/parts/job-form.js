// The form that starts a job of any kind.

import { ask } from "../lib/api.js";
import { h, stack } from "../lib/dom.js";
import { titled } from "../lib/words.js";
import { form, segments } from "./forms.js";

const POLICY = '{"state": "action"}';

/** A parameter to start from: a reward in the initial state. */
function sampleParameters(state) {
  const rewards = [{ state, derivative: 1 }];
  const parameter = { name: "bonus", rewards, transitions: [], variance: 0.01 };
  return `[\n  ${JSON.stringify(parameter, null, 1).replace(/\n */g, " ")}\n]`;
}

/** `subject` names the model or the job whose policy is analysed. Gives the tabs and the forms. */
export function jobForms(kinds, subject, model) {
  const own = {
    parameters: { value: sampleParameters(model.initial) },
    policy: { leading: model.pairs > model.states, placeholder: POLICY },
    initial_policy: { placeholder: POLICY },
  };
  const formOf = ({ name, purpose, isAnalysis, fields }) => [
    h("p", {}, purpose),
    form({
      fields: fields
        .filter((field) => !(field.name === "policy" && subject.policy_job))
        .map((field) => ({ ...field, ...own[field.name] })),
      action: isAnalysis ? "Run analysis" : titled(name),
      refusal: "The job was not started",
      submit: submitter({ kind: name, ...subject }),
    }),
  ];
  const each = Object.fromEntries(kinds.map((kind) => [kind.name, formOf(kind)]));
  const forms = stack(each[kinds[0].name]);
  const labels = Object.fromEntries(kinds.map(({ name }) => [name, titled(name)]));
  const choose = (name) => forms.replaceChildren(...each[name]);
  return { tabs: segments("Kind of job", labels, choose), forms };
}

/** Pressing the button again after a lost reply repeats the key, and so starts no second job. */
function submitter(fixed) {
  let last = {};
  return async (values) => {
    const body = JSON.stringify({ ...fixed, ...values });
    if (body !== last.body)
      last = { body, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
    const headers = { "Content-Type": "application/json", "Idempotency-Key": last.key };
    const job = await ask("jobs", { method: "POST", headers, body });
    location.hash = `#/jobs/${job.id}`;
  };
}
