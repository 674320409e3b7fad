// Forms made from descriptions of their fields. An empty field is left to the service's default.

import { Problem } from "../lib/api.js";
import { button, fill, h, named, remark, slot, toolbar } from "../lib/dom.js";
import { READERS } from "../lib/values.js";
import { problemNotice, withCode } from "./notices.js";

const ADVICE = {
  lines: "One on each line.",
  numbers: "Such as 10 50 100.",
  json: "In JSON.",
  map: "One name = value on each line, or JSON.",
};
const ENDS = { at_least: "at least", at_most: "at most" };
let made = 0;

function control({ type, choices, usual, required, value, placeholder }, attributes) {
  const chosen = value ?? usual;
  if (type === "flag") return h("input", { ...attributes, type: "checkbox", checked: !!chosen });
  if (choices) {
    const option = ([key, label]) => h("option", { value: key, selected: key === chosen }, label);
    return h("select", attributes, choices.map(option));
  }
  placeholder ??= required ? null : String(usual) || "Optional";
  const common = { ...attributes, placeholder, required, spellcheck: "false", autocomplete: "off" };
  if (["lines", "json", "map"].includes(type))
    return h("textarea", { ...common, class: type, rows: 1 }, value);
  return h("input", { ...common, type: "text", value });
}

function typed(input, type, label) {
  input.ariaInvalid = null;
  try {
    return READERS[type](input.value);
  } catch (error) {
    input.ariaInvalid = true;
    throw new Problem({ detail: `${label}: ${error.message}` });
  }
}

/** A least and a most for each of `names`. */
function limitsField({ name, label, hint, names }) {
  const box = (measure, end) =>
    h("input", { type: "text", placeholder: ENDS[end], "aria-label": `${measure} ${ENDS[end]}` });
  const rows = names.map((measure) => [
    measure,
    Object.keys(ENDS).map((end) => [end, box(measure, end)]),
  ]);
  const row = ([measure, ends]) => [named(measure), ends.map(([, input]) => input)];
  const element = h(
    "fieldset",
    { class: "stack field", name },
    h("legend", {}, label),
    h("div", { class: "limits" }, rows.map(row)),
    remark(hint),
  );
  const given = (ends) =>
    ends
      .filter(([, input]) => input.value.trim())
      .map(([end, input]) => [end, typed(input, "number", input.ariaLabel)]);
  const read = () => {
    const set = rows.filter(([, ends]) => given(ends).length);
    const entries = set.map(([measure, ends]) => [measure, Object.fromEntries(given(ends))]);
    return set.length ? [[name, Object.fromEntries(entries)]] : [];
  };
  return { element, read };
}

/**
 * A description is one of lib/schema.js, perhaps with `value`, `placeholder`, `suggestions` and
 * `when`: [another field's name, those of its values for which this field is in use].
 */
function field(description) {
  if (description.type === "limits") return limitsField(description);
  const { name, label, type, usual, suggestions = [] } = description;
  const hint = [description.hint, ADVICE[type]].filter(Boolean).join(" ") || null;
  const id = `field-${++made}`;
  const input = control(description, { id, name, "aria-describedby": hint && `${id}-hint` });
  const choose = (text) => {
    input.value = text;
    input.form.requestSubmit();
  };
  const suggestion = (text) => button(text, () => choose(text), "small");
  const element = h(
    "div",
    { class: `stack field ${type}` },
    h("label", { for: id }, label),
    input,
    suggestions.length > 0 && toolbar(suggestions.map(suggestion)),
    hint && h("p", { class: "note", id: `${id}-hint` }, withCode(hint)),
  );
  const read = () => {
    input.ariaInvalid = null;
    if (type === "flag") return input.checked === usual ? [] : [[name, input.checked]];
    if (description.choices && input.value === usual) return [];
    return input.value.trim() ? [[name, typed(input, type, label)]] : [];
  };
  return { element, read };
}

/** Runs `action` with the button marked as busy, unless it is busy already. */
async function whileBusy(element, action, onFailure) {
  if (element.ariaBusy) return;
  element.ariaBusy = true;
  await action().catch(onFailure);
  element.ariaBusy = null;
}

/** A button that is busy while `action` runs. */
export function working(label, action, onFailure, look) {
  const element = button(label, () => whileBusy(element, action, onFailure), look);
  return element;
}

/** `submit(values)` may reject with a Problem, which is shown under `refusal` in the form. */
export function form({ fields, moreLabel = "More options", action, refusal, submit }) {
  const all = fields.map((each) => ({ ...each, ...field(each) }));
  const plain = all.filter((each) => each.leading);
  const folded = all.filter((each) => !each.leading);
  const onchange = () => {
    for (const { element: own, when: [name, values] = [] } of all)
      own.hidden = !!name && !values.includes(element.elements[name].value);
  };
  const grid = (list) => h("div", { class: "fields" }, ...list.map((each) => each.element));
  const problem = slot();
  const go = h("button", { class: "button primary" }, action);
  const onsubmit = async (event) => {
    event.preventDefault();
    fill(problem);
    const used = all.filter((each) => !each.element.hidden);
    const values = () => Object.fromEntries(used.flatMap((each) => each.read()));
    const refuse = (error) => fill(problem, problemNotice(refusal, error));
    await whileBusy(go, async () => submit(values()), refuse);
  };
  const element = h(
    "form",
    { class: "stack", onsubmit, onchange },
    plain.length > 0 && grid(plain),
    folded.length > 0 && h("details", {}, h("summary", {}, moreLabel), grid(folded)),
    problem,
    h("div", {}, go),
  );
  onchange();
  return element;
}

/** Radio buttons in a row. The browser gives them their arrow keys. */
export function segments(label, choices, onChoose) {
  const name = `segments-${++made}`;
  const choice = ([value, text], index) => {
    const onchange = () => onChoose(value);
    return h(
      "label",
      {},
      h("input", { type: "radio", name, value, checked: index === 0, onchange }),
      text,
    );
  };
  const group = { class: "segments", role: "radiogroup", "aria-label": label };
  return h("div", group, Object.entries(choices).map(choice));
}
