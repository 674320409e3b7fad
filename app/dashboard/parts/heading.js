// The top of a page, which also names the tab.

import { h, link, named, toolbar } from "../lib/dom.js";

export function factList(facts) {
  const items = facts.filter(Boolean).map((fact) => h("li", {}, fact));
  return h("ul", { class: "note facts" }, items);
}

/** `facts` is a list, or an element whose owner keeps it up to date. */
export function heading({ back, title, beside, facts, tools }) {
  document.title = `${title} · gainbound`;
  return h(
    "header",
    { class: "heading" },
    back && link(...back, "note back"),
    h("div", { class: "title" }, h("h1", {}, named(title)), beside),
    Array.isArray(facts) ? factList(facts) : facts,
    tools && toolbar(tools),
  );
}
