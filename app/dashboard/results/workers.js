// What each worker is doing for a job, and its share of the samples and shards so far.

import { card, fill, h, named, remark, stack } from "../lib/dom.js";
import { compact } from "../lib/format.js";
import { activities, hasEnded, workerName } from "../lib/words.js";
import { meter, minor, nothing, numbers, scrolling, table, texts } from "../parts/tables.js";

const IDLE = { cycles: 0, transitions: 0, shards: 0 };
const MEANINGS = {
  cycles: "A cycle is a simulated path from one state back to it.",
  shards: "A shard is a block of the states, on which one worker does one pass.",
};

export function workersView() {
  const [body, meanings] = [scrolling(), h("p", { class: "note slot" })];
  const note = "The collector runs the job, and hands parts of it to simulators.";
  const element = card({ title: "Workers", note }, stack(body, meanings));
  const update = (job) => {
    const doing = activities(job);
    const { collector, ...simulators } = job.progress?.simulators ?? {};
    const rows = Object.entries(simulators).sort();
    if (collector || job.worker) rows.unshift([job.worker ?? "collector", collector ?? IDLE]);
    const total = (name) => rows.reduce((sum, [, own]) => sum + (own[name] ?? 0), 0);
    const counted = (label, name) =>
      total(name) > 0 && numbers(label, ([, own]) => compact(own[name]));
    const measure = total("shards") ? "shards" : "transitions";
    const who = ([name]) => [
      named(workerName(name)),
      job.state === "running" && remark(doing.get(name) ?? "No part in the latest task"),
    ];
    const cycles = counted("Cycles", "cycles");
    const columns = [
      texts("Worker", who),
      counted("Shards", "shards"),
      cycles && minor(cycles),
      counted("Simulated steps", "transitions"),
      total(measure) > 0 &&
        minor(texts("Share", ([, own]) => meter(own[measure] / total(measure)))),
    ].filter(Boolean);
    const none = hasEnded(job)
      ? "The collector did it all, without samples."
      : "No worker has it yet.";
    element.hidden = hasEnded(job) && !job.progress;
    fill(body, rows.length ? table(columns, rows) : nothing(none));
    fill(
      meanings,
      Object.keys(MEANINGS)
        .filter(total)
        .map((name) => MEANINGS[name])
        .join(" ") || null,
    );
  };
  return { element, update };
}
