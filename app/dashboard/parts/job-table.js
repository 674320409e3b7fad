// The live list of jobs.

import { get } from "../lib/api.js";
import { h, named } from "../lib/dom.js";
import { age, atMost, duration } from "../lib/format.js";
import { every } from "../lib/timing.js";
import { modelName, status, titled } from "../lib/words.js";
import { badge } from "./notices.js";
import { pagedTable } from "./tables.js";

export const POLL_MILLISECONDS = 1500;

const COLUMNS = [
  {
    label: "Model",
    cell: (job) => h("a", { href: `#/jobs/${job.id}` }, named(modelName(job.model_name))),
  },
  { label: "Kind", minor: true, cell: (job) => titled(job.kind) },
  { label: "State", minor: true, cell: (job) => status(job.state).label },
  { label: "Outcome", cell: (job) => badge(job.outcome ?? job.state) },
  {
    label: "Gap",
    numeric: true,
    cell: ({ kind, progress }) => (kind === "solve" && progress ? atMost(progress.gap) : "–"),
  },
  {
    label: "Time",
    numeric: true,
    minor: true,
    cell: ({ progress }) => (progress ? duration(progress.seconds) : "–"),
  },
  { label: "Age", numeric: true, cell: (job) => createdAt(job) },
];

export function createdAt({ created }) {
  return h("time", { datetime: created, title: new Date(created).toLocaleString() }, age(created));
}

/** `filter()` gives the query, such as {state: "running"}. */
export async function jobTable({ limit, empty, filter = () => ({}) }, signal) {
  const load = (page) => get("jobs", signal, { ...page, ...filter() });
  const jobs = pagedTable({ columns: () => COLUMNS, load, limit, empty });
  await jobs.refresh();
  every(POLL_MILLISECONDS, signal, jobs.refresh);
  return jobs;
}
