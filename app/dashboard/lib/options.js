// The options in force. A job that has to explore its model first is given only those that were
// asked for, and its result says what the others came to.

const SETTLED = ["epsilon", "criterion", "discount", "horizon", "target", "avoid", "per"];

export function optionsInForce({ kind, options }, summary = null) {
  if (kind !== "solve" && kind !== "evaluate") return options;
  const all = { ...options };
  for (const name of SETTLED) all[name] ??= summary?.[name] ?? null;
  all.criterion ??= all.horizon ? "finite" : all.discount === null ? "average" : "discounted";
  return all;
}
