// What a newcomer to rule models starts from: a sample, and the meaning of each key.

import { h } from "../lib/dom.js";

export const SAMPLE = `name = "spare parts"
objective = "min"
allowed = "stock + coming + order <= shelf"
reward = "stock + 6 * (order > 0) + shortage * short"

[constants]
shelf = 24
shortage = 20

[state]
stock = [0, "shelf"]
coming = [0, "shelf"]
season = { values = ["quiet", "busy"] }

[action]
order = [0, "shelf"]

[random]
need = "poisson(4 if season == 'busy' else 1, max=12)"
turns = "bernoulli(0.1)"

[let]
short = "max(need - stock, 0)"

[next]
stock = "max(stock - need, 0) + coming"
coming = "order"
season = "season if not turns else 'busy' if season == 'quiet' else 'quiet'"

[measures]
unmet = "short"
`;
const KEYS = [
  ["state", "Each variable’s range, or its values. With a size, it is an array."],
  ["action", "The same for what is chosen"],
  ["allowed", "When an action may be taken"],
  ["random", "A law, such as bernoulli, poisson, normal, table or empirical"],
  ["let", "Named expressions"],
  ["next", "Each state variable’s next value"],
  ["events", "In continuous time: a rate and a next for each"],
  ["reward", "A step’s reward, or its cost under min"],
  ["measures", "Further quantities to bound or limit"],
];

export function keyList() {
  const entry = ([name, meaning]) => [h("dt", {}, h("code", {}, name)), h("dd", {}, meaning)];
  return h("dl", { class: "terms note" }, KEYS.map(entry));
}
