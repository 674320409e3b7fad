// A box for a model's text, with numbered lines and marks on those that have faults.

import { h } from "../lib/dom.js";

/** Beyond this, drawing a number for each line would slow typing down. */
const MOST_LINES = 5000;

export function editor(label, text, onEdit) {
  let faults = [];
  const input = h(
    "textarea",
    { "aria-label": label, spellcheck: "false", autocapitalize: "off", autocomplete: "off" },
    text,
  );
  // An unseen copy of the text lies under the box, so that the numbers follow lines that wrap.
  const copy = h("div", { class: "lines", "aria-hidden": "true" });
  const draw = () => {
    const faulty = new Set(faults.map((fault) => fault.line));
    const lines = input.value.split("\n");
    const shown = [...lines.slice(0, MOST_LINES), lines.slice(MOST_LINES).join("\n")];
    const row = (line, index) => h("div", { class: faulty.has(index + 1) && "faulty" }, line);
    copy.replaceChildren(...shown.slice(0, lines.length).map(row));
  };
  input.addEventListener("input", () => {
    // Once lines have come or gone, the marks would be on the wrong ones.
    if (input.value.split("\n").length !== copy.children.length) faults = [];
    draw();
    onEdit(input.value);
  });
  const goTo = (line) => {
    const lines = input.value.split("\n");
    const start = lines.slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, 0);
    input.focus({ preventScroll: true });
    input.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
    copy.children[line - 1]?.scrollIntoView({ block: "center" });
  };
  const mark = (found) => {
    faults = found;
    draw();
  };
  draw();
  return {
    element: h("div", { class: "editor" }, copy, input),
    text: () => input.value,
    mark,
    goTo,
  };
}
