// The result of a kind that has no view of its own: its figures, and a table for its maps.

import { named } from "../lib/dom.js";
import { atMost, count, figure, interval } from "../lib/format.js";
import { gainWord, titled } from "../lib/words.js";
import { figures, searchedCard, some, texts } from "../parts/tables.js";

const SHOWN_ELSEWHERE = [
  ...["kind", "outcome", "guarantee", "objective", "seed", "work", "warnings"],
  "trace", // It is in the result's download.
];
const ENDS = ["lower", "upper", "estimate", "variance", "infinite"];

const isInterval = (value) =>
  "lower" in value && "upper" in value && Object.keys(value).every((key) => ENDS.includes(key));
const isMap = (value) => typeof value === "object" && !Array.isArray(value) && !isInterval(value);

function text(value) {
  if (Number.isSafeInteger(value)) return count(value);
  if (value === null || typeof value === "number") return figure(value);
  if (typeof value !== "object") return String(value);
  if (Array.isArray(value)) return value.map(text).join(", ");
  if (isInterval(value))
    return ("estimate" in value ? `estimated ${figure(value.estimate)}, in ` : "") + interval(value);
  return text(Object.entries(value).map(([name, part]) => `${name} ${text(part)}`));
}

export function genericView(result) {
  const label = (name) => (name === "gain" ? gainWord(result.objective) : titled(name));
  const [facts, tables] = [[], new Map()];
  for (const [name, value] of Object.entries(result)) {
    if (SHOWN_ELSEWHERE.includes(name) || value === null) continue;
    if (isMap(value)) {
      const keys = JSON.stringify(Object.keys(value));
      tables.set(keys, [...(tables.get(keys) ?? []), name]);
    } else if (Array.isArray(value)) facts.push([label(name), some(value.map(text))]);
    else facts.push([label(name), named(name === "gap" ? atMost(value) : text(value))]);
  }
  const column = (name) => texts(label(name), (key) => named(text(result[name][key])));
  const cards = [...tables.values()].map((names) => {
    const keys = Object.keys(result[names[0]]);
    const columns = [texts("Name", named), ...names.map(column)];
    return keys.length > 0 && searchedCard({ title: names.map(label).join(", ") }, columns, keys);
  });
  return [figures(...facts), cards];
}
