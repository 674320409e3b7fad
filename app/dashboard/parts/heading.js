// The top of a page, which also names the tab.

import { h, link, named, toolbar } from "../lib/dom.js";

export function heading({ back, title, beside, facts, tools }) {
  document.title = `${title} · gainbound`;
  return h(
    "header",
    { class: "heading" },
    back && link(...back, "note back"),
    h("div", { class: "title" }, h("h1", {}, named(title)), beside),
    facts &&
      h(
        "ul",
        { class: "note facts" },
        facts.filter(Boolean).map((fact) => h("li", {}, fact)),
      ),
    tools && toolbar(tools),
  );
}
