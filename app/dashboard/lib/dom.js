// The only way that elements are made. Strings become text nodes, so no name is ever markup.

/** `on...` properties are listeners, `style` is an object, and the others are attributes. */
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (isPresent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodes(children));
  return element;
}

/** Replaces the children only if they differ, so that focus and selection outlast an update. */
export function fill(element, ...children) {
  const next = element.cloneNode();
  next.append(...nodes(children));
  if (next.isEqualNode(element)) return;
  const focused = element.contains(document.activeElement) && document.activeElement.href;
  element.replaceChildren(...next.childNodes);
  if (focused) [...element.querySelectorAll("a")].find((each) => each.href === focused)?.focus();
}

const styled = (tag, look) => h.bind(null, tag, { class: look });

export const page = styled("div", "page");
export const stack = styled("div", "stack");
export const pair = styled("div", "pair");
export const toolbar = styled("div", "tools");
export const remark = styled("p", "note");
/** Takes no room while it is empty. */
export const slot = styled("div", "slot");

export const link = (href, text, look) => h("a", { href, class: look }, text);

export function button(label, onclick, look = "") {
  return h("button", { type: "button", class: `button ${look}`, onclick }, label);
}

export function card({ title, note, tools }, ...children) {
  const heading = h("div", {}, h("h2", {}, title), note && remark(note));
  const header = h("header", {}, heading, tools && toolbar(tools));
  return h("section", { class: "card", "aria-label": title }, header, children);
}

/** A user's name for something. Its direction of writing stays inside it. */
export function named(name) {
  return h("bdi", { class: "name" }, name);
}

const isPresent = (value) => value !== null && value !== undefined && value !== false;
const nodes = (children) => children.flat(Infinity).filter(isPresent);
