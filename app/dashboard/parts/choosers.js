// Controls that change a view at once, outside any form.

import { h, named } from "../lib/dom.js";

/** Each option is [value, text]. */
export function chooser(label, options, onChoose) {
  const option = ([value, text]) => h("option", { value }, text);
  const onchange = ({ target }) => onChoose(target.value);
  const select = h("select", { "aria-label": label, onchange }, options.map(option));
  return h("label", { class: "chooser" }, h("span", { class: "note" }, label), select);
}

/** Its positions are 0 to size - 1, and `describe(position)` says what each stands for. */
export function slider(label, size, value, describe, onMove) {
  const shown = h("output", { "aria-hidden": "true" });
  const input = h("input", { type: "range", "aria-label": label, max: size - 1, value });
  const show = () => (shown.value = input.ariaValueText = describe(input.valueAsNumber));
  input.addEventListener("input", () => {
    show();
    onMove(input.valueAsNumber);
  });
  show();
  return h("div", { class: "slider" }, named(label), input, shown);
}
