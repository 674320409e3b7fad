// Tables, their pagers, and rows of headline figures.

import { button, card, fill, h, named } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { latestOnly } from "../lib/timing.js";

const TYPING_MILLISECONDS = 150;
const PAGE_ROWS = 12;
const LONG_FIGURE = 14;

/** Columns. `cell(item)` gives a cell's content. A minor column is left out on a phone. */
export const texts = (label, cell) => ({ label, cell, look: "" });
export const numbers = (label, cell) => ({ label, cell, look: "numeric" });
export const minor = (column) => ({ ...column, look: `${column.look} minor` });

export function table(columns, items) {
  const head = columns.map(({ label, look }) => h("th", { scope: "col", class: look }, label));
  const cells = (item) => columns.map(({ cell, look }) => h("td", { class: look }, cell(item)));
  const row = (item) => h("tr", {}, cells(item));
  return h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, items.map(row)));
}

export const scrolling = (...children) => h("div", { class: "scrolling" }, children);

export const tableCard = (title, note, columns, items) =>
  card({ title, note }, scrolling(table(columns, items)));

/** `load({offset, limit})` gives {items, total}, and `columns(items)` the columns for them. */
export function pagedTable({ columns, load, limit = PAGE_ROWS, empty }) {
  let offset = 0;
  const body = scrolling();
  const range = h("span", { class: "note" });
  const turn = (pages) => () => {
    offset = Math.max(0, offset + pages * limit);
    refresh();
  };
  const [previous, next] = [
    button("Previous", turn(-1), "small"),
    button("Next", turn(1), "small"),
  ];
  const pager = h("div", { class: "tools pager", hidden: true }, range, previous, next);
  const refresh = latestOnly(
    async () => load({ offset, limit }).catch((error) => ({ items: [], total: 0, error })),
    ({ items, total, error }) => {
      if (offset > 0 && offset >= total && !error) {
        offset = Math.max(0, Math.ceil(total / limit) - 1) * limit;
        refresh();
        return;
      }
      if (error) fill(body, h("p", { class: "empty wrong" }, error.message));
      else fill(body, items.length ? table(columns(items), items) : empty());
      fill(range, `${count(offset + 1)}–${count(offset + items.length)} of ${count(total)}`);
      pager.hidden = total <= limit;
      previous.disabled = offset === 0;
      next.disabled = offset + limit >= total;
    },
  );
  const restart = () => {
    offset = 0;
    return refresh();
  };
  return { element: h("div", {}, body, pager), refresh, restart };
}

/** A paged table of the items that `all()` gives. Columns that change come from a function. */
export function listedTable(columns, all, empty, pageRows) {
  const load = async ({ offset, limit }) => {
    const items = all();
    return { items: items.slice(offset, offset + limit), total: items.length };
  };
  const current = Array.isArray(columns) ? () => columns : columns;
  const rows = pagedTable({ columns: current, load, limit: pageRows, empty });
  rows.refresh();
  return rows;
}

/** A card with a row for each name, and a box that searches them. */
export function searchedCard(heading, columns, names) {
  const search = searchBox("Search states", () => rows.restart());
  const matching = () => {
    const text = search.value.trim().toLowerCase();
    return names.filter((name) => name.toLowerCase().includes(text));
  };
  const rows = listedTable(columns, matching, () => nothing(`Nothing matches “${search.value}”.`));
  return card({ ...heading, tools: search }, rows.element);
}

/** A few names in a sentence. */
export function some(names, most = 4) {
  const shown = names.slice(0, most).map((name, index) => [index > 0 && "; ", named(name)]);
  return h("span", {}, shown, names.length > most && ` and ${count(names.length - most)} more`);
}

export const nothing = (text) => h("p", { class: "empty" }, text);

export function searchBox(label, onSearch) {
  let timer;
  const oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(onSearch, TYPING_MILLISECONDS);
  };
  return h("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    maxlength: 1000,
    oninput,
  });
}

/** Each figure is [label, value, note?]. */
export function figures(...list) {
  const item = ([label, value, note]) =>
    h(
      "div",
      { class: value?.length > LONG_FIGURE && "long" },
      h("dt", {}, label),
      h("dd", {}, value),
      note && h("dd", { class: "note" }, note),
    );
  return h("dl", { class: "figures" }, list.filter(Boolean).map(item));
}

export function meter(share) {
  return h("span", { class: "meter" }, h("span", { style: { width: `${100 * share}%` } }));
}
