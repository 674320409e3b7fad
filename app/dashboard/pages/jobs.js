// All jobs, with the queue's depth and the live workers.

import { get } from "../lib/api.js";
import { card, fill, h, link, named, page } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { every } from "../lib/timing.js";
import { titled } from "../lib/words.js";
import { segments } from "../parts/forms.js";
import { heading } from "../parts/heading.js";
import { jobTable, POLL_MILLISECONDS } from "../parts/job-table.js";
import { blank } from "../parts/notices.js";
import { figures, minor, nothing, scrolling, table, texts } from "../parts/tables.js";

const STATES = ["queued", "running", "finished", "failed"];
const FILTERS = Object.fromEntries([["", "All"], ...STATES.map((name) => [name, titled(name)])]);
const WORKER_COLUMNS = [
  texts("Worker", (worker) => named(worker.name)),
  texts("Role", (worker) => titled(worker.role)),
  minor(texts("Host", (worker) => named(worker.host ?? "–"))),
  texts("Status", ({ busy }) => (busy ? h("span", { class: "badge live" }, "Busy") : "Idle")),
];

export async function jobsPage(signal) {
  let state = "";
  const start = () => link("#/", "Choose a model", "button primary");
  const empty = () =>
    state
      ? nothing(`No job is ${state}.`)
      : blank(
          "No jobs yet",
          "Jobs from the API, the command line and this page all appear here.",
          start(),
        );
  const [totals, workers] = [h("div"), scrolling()];
  const showStatus = async () => {
    const status = await get("status", signal);
    const { jobs, collectors, simulators } = status;
    const roles = `${plural(simulators, "simulator")}, ${plural(collectors, "collector")}`;
    const byState = STATES.map((name) => [FILTERS[name], count(jobs[name])]);
    fill(totals, figures(["Live workers", count(collectors + simulators), roles], ...byState));
    const none = nothing([
      "No worker is running. ",
      h("code", {}, "gainbound worker"),
      " adds some.",
    ]);
    fill(workers, status.workers.length ? table(WORKER_COLUMNS, status.workers) : none);
  };
  const filter = () => (state ? { state } : {});
  const [jobs] = await Promise.all([jobTable({ limit: 20, empty, filter }, signal), showStatus()]);
  every(POLL_MILLISECONDS, signal, showStatus);
  const tools = segments("Show", FILTERS, (chosen) => {
    state = chosen;
    jobs.restart();
  });
  return page(
    heading({ title: "Jobs" }),
    totals,
    card({ title: "Newest first", tools }, jobs.element),
    card(
      { title: "Workers", note: "Collectors run jobs, and simulators draw their samples." },
      workers,
    ),
  );
}
