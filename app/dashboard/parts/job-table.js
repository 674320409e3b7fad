// The live list of jobs.

import { get } from "../lib/api.js";
import { h, link, named } from "../lib/dom.js";
import { age, atMost, duration } from "../lib/format.js";
import { every } from "../lib/timing.js";
import { modelName, status, titled } from "../lib/words.js";
import { badge } from "./notices.js";
import { minor, numbers, pagedTable, texts } from "./tables.js";

export const POLL_MILLISECONDS = 1500;

const gapOf = ({ kind, progress }) => (kind === "solve" && progress ? atMost(progress.gap) : "–");
const COLUMNS = [
  texts("Model", (job) => link(`#/jobs/${job.id}`, named(modelName(job.model_name)))),
  minor(texts("Kind", (job) => titled(job.kind))),
  minor(texts("State", (job) => status(job.state).label)),
  texts("Outcome", (job) => badge(job.outcome ?? job.state)),
  numbers("Gap", gapOf),
  minor(numbers("Time", ({ progress }) => (progress ? duration(progress.seconds) : "–"))),
  numbers("Age", createdAt),
];

export function createdAt({ created }) {
  return h("time", { datetime: created, title: new Date(created).toLocaleString() }, age(created));
}

/** `filter()` gives the query, such as {state: "running"}. */
export async function jobTable({ limit, empty, filter = () => ({}) }, signal) {
  const load = (range) => get("jobs", signal, { ...range, ...filter() });
  const jobs = pagedTable({ columns: () => COLUMNS, load, limit, empty });
  await jobs.refresh();
  every(POLL_MILLISECONDS, signal, jobs.refresh);
  return jobs;
}
