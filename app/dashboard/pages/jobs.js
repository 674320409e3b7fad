// All jobs, with the queue's depth and the live workers.

import { get } from "../lib/api.js";
import { card, fill, h, link, named, page, remark } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { every } from "../lib/timing.js";
import { activities, modelName, titled, workerName } from "../lib/words.js";
import { segments } from "../parts/forms.js";
import { heading } from "../parts/heading.js";
import { jobTable, picking, POLL_MILLISECONDS, sweepTable } from "../parts/job-table.js";
import { blank } from "../parts/notices.js";
import { figures, minor, nothing, scrolling, searchBox, table, texts } from "../parts/tables.js";

const STATES = ["queued", "running", "finished", "failed"];
const FILTERS = Object.fromEntries([["", "All"], ...STATES.map((name) => [name, titled(name)])]);

/** `tasks` has, by worker, its job and what it is doing for it. */
function workerColumns(tasks) {
  const doing = ({ name, busy }) => {
    const [job, text] = tasks.get(name) ?? [];
    if (job) return [link(`#/jobs/${job.id}`, named(modelName(job.model_name))), remark(text)];
    return busy ? h("span", { class: "badge live" }, "Busy") : "Idle";
  };
  return [
    texts("Worker", (worker) => named(workerName(worker.name))),
    minor(texts("Role", (worker) => titled(worker.role))),
    minor(texts("Host", (worker) => named(worker.host ?? "–"))),
    texts("Doing", doing),
  ];
}

export async function jobsPage(signal) {
  let state = "";
  const start = () => link("#/", "Choose a model", "button primary");
  const search = searchBox("Search by model, kind or outcome", () => jobs.restart());
  const empty = () =>
    state || search.value.trim()
      ? nothing(search.value.trim() ? `No job matches “${search.value}”.` : `No job is ${state}.`)
      : blank(
          "No jobs yet",
          "Jobs from the API, the command line and this page all appear here.",
          start(),
        );
  const [totals, workers] = [h("div"), scrolling()];
  const showStatus = async () => {
    const [status, running] = await Promise.all([
      get("status", signal),
      get("jobs", signal, { state: "running", limit: 1000 }),
    ]);
    const tasksOf = (job) => [...activities(job)].map(([name, text]) => [name, [job, text]]);
    const columns = workerColumns(new Map(running.items.flatMap(tasksOf)));
    const { jobs, collectors, simulators } = status;
    const roles = `${plural(simulators, "simulator")}, ${plural(collectors, "collector")}`;
    const byState = STATES.map((name) => [FILTERS[name], count(jobs[name])]);
    fill(totals, figures(["Live workers", count(collectors + simulators), roles], ...byState));
    const none = nothing([
      "No worker is running. ",
      h("code", {}, "gainbound worker"),
      " adds some.",
    ]);
    fill(workers, status.workers.length ? table(columns, status.workers) : none);
  };
  const filter = () => ({ search: search.value, ...(state && { state }) });
  const [picks, sweepCard] = [picking(), card({ title: "Sweeps" })];
  const [jobs, sweeps] = await Promise.all([
    jobTable({ limit: 20, empty, filter, picks }, signal),
    sweepTable((total) => (sweepCard.hidden = !total), signal),
    showStatus(),
  ]);
  sweepCard.append(sweeps.element);
  every(POLL_MILLISECONDS, signal, showStatus);
  const states = segments("Show", FILTERS, (chosen) => {
    state = chosen;
    jobs.restart();
  });
  return page(
    heading({ title: "Jobs" }),
    totals,
    card(
      {
        title: "Newest first",
        note: "Tick two jobs to compare them.",
        tools: [search, states, picks.element],
      },
      jobs.element,
    ),
    sweepCard,
    card(
      { title: "Workers", note: "Collectors run jobs, and simulators take parts of them." },
      workers,
    ),
  );
}
