// Errors, warnings, and what stands in for content that is absent.

import { button, h, remark } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { status } from "../lib/words.js";

export function badge(name) {
  const { label, tone } = status(name);
  return h("span", { class: `badge ${tone}` }, label);
}

export function loading(text = "Loading") {
  return h("p", { class: "loading", role: "status" }, text);
}

export function blank(title, text, action) {
  return h("div", { class: "stack blank" }, h("h2", {}, title), remark(text), action);
}

/** With `goTo(line)`, a fault that has a line gets a button that leads there. */
export function problemNotice(title, { message, faults = [], omitted = 0 }, goTo = null) {
  const item = ({ message, line, file }) => [
    goTo && line && button(`Line ${line}`, () => goTo(line), "small"),
    withCode(goTo && file ? message.replace(`${file}: `, "").replace(/^line \d+: /, "") : message),
  ];
  const messages = (faults.length ? faults : [{ message }]).map(item);
  if (omitted) messages.push(`And ${count(omitted)} more.`);
  return notice("bad", "alert", title, messages);
}

export function warningNotice(warnings) {
  return (
    warnings.length > 0 &&
    notice("short", "note", warnings.length > 1 ? "Warnings" : "Warning", warnings.map(withCode))
  );
}

function notice(tone, role, title, messages) {
  const items = messages.map((message) => h("li", {}, message));
  const list = h("ul", { tabindex: messages.length > 5 && 0 }, items);
  return h("div", { class: `notice ${tone}`, role }, h("strong", {}, title), list);
}

/** The service writes the names of options, and expressions, between backticks. */
export const withCode = (text) =>
  text.split(/`([^`\n]+)`/).map((part, index) => (index % 2 ? h("code", {}, part) : part));
