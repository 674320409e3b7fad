// Forms made from descriptions of their fields. An empty field is left to the service's default.

import { Problem } from "../lib/api.js";
import { button, fill, h, slot, toolbar } from "../lib/dom.js";
import { problemNotice, withCode } from "./notices.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const ADVICE = { lines: "One on each line.", numbers: "Such as 10 50 100.", json: "In JSON." };
let made = 0;

function number(text) {
  if (!NUMBER.test(text.trim()) || !Number.isFinite(Number(text))) {
    throw new Error(`“${text}” is not a number such as 0.001 or 1e-3.`);
  }
  return Number(text);
}

function whole(text) {
  if (!Number.isSafeInteger(number(text)))
    throw new Error(`“${text}” is not a whole number below 2^53.`);
  return Number(text);
}

const READERS = {
  text: (text) => text,
  number,
  whole,
  numbers: (text) =>
    text
      .split(/[,;]?\s+|[,;]/)
      .filter(Boolean)
      .map(number),
  lines: (text) => text.split("\n").filter(Boolean),
  json: JSON.parse,
};

function control({ type, choices, usual, required, value, placeholder }, attributes) {
  const chosen = value ?? usual;
  if (type === "flag") return h("input", { ...attributes, type: "checkbox", checked: !!chosen });
  if (choices) {
    const option = ([key, label]) => h("option", { value: key, selected: key === chosen }, label);
    return h("select", attributes, choices.map(option));
  }
  placeholder ??= required ? null : String(usual) || "Optional";
  const common = { ...attributes, placeholder, required, spellcheck: "false", autocomplete: "off" };
  if (type === "lines" || type === "json")
    return h("textarea", { ...common, class: type, rows: 1 }, value);
  return h("input", { ...common, type: "text", value });
}

/** A description is one of lib/schema.js, perhaps with `value`, `placeholder` and `suggestions`. */
function field(description) {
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
    try {
      return input.value.trim() ? [[name, READERS[type](input.value)]] : [];
    } catch (error) {
      input.ariaInvalid = true;
      throw new Problem({ detail: `${label}: ${error.message}` });
    }
  };
  return { element, read };
}

/** Runs `action` with the button marked as busy, unless it is busy already. */
export async function whileBusy(element, action, onFailure) {
  if (element.ariaBusy) return;
  element.ariaBusy = true;
  await action().catch(onFailure);
  element.ariaBusy = null;
}

/** `submit(values)` may reject with a Problem, which is shown under `refusal` in the form. */
export function form({ fields, moreLabel = "More options", action, refusal, submit }) {
  const plain = fields.filter((each) => each.leading).map(field);
  const folded = fields.filter((each) => !each.leading).map(field);
  const grid = (list) => h("div", { class: "fields" }, ...list.map((each) => each.element));
  const problem = slot();
  const go = h("button", { class: "button primary" }, action);
  const onsubmit = async (event) => {
    event.preventDefault();
    fill(problem);
    const values = () => Object.fromEntries([...plain, ...folded].flatMap((each) => each.read()));
    const refuse = (error) => fill(problem, problemNotice(refusal, error));
    await whileBusy(go, async () => submit(values()), refuse);
  };
  return h(
    "form",
    { class: "stack", onsubmit },
    plain.length > 0 && grid(plain),
    folded.length > 0 && h("details", {}, h("summary", {}, moreLabel), grid(folded)),
    problem,
    h("div", {}, go),
  );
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
