// The buttons at the top of a job's or a sweep's page.

import { download, send } from "../lib/api.js";
import { button, toolbar } from "../lib/dom.js";
import { givesPolicy, hasEnded } from "../lib/words.js";
import { working } from "./forms.js";

const COPIED_MILLISECONDS = 1500;

/** `report(title)` gives a function that shows an error under that title. */
export function downloadButton({ id, model_name: name }, route, format, report, noun = "job") {
  const filename = `${name.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60)}-${id}`.replace(/^-+/, "");
  const save = () => download(`${noun}s/${id}/${route}`, `${filename}.${format.toLowerCase()}`);
  return working(`Download ${format}`, save, report("The download failed"));
}

export function jobActions(job, report) {
  const save = downloadButton(job, "result", "JSON", report);
  const { element, update } = actions("job", "its result", job.id, save, report);
  return {
    element,
    update(latest) {
      save.hidden = givesPolicy(latest) || !latest.has_result;
      update(latest);
    },
  };
}

export function sweepActions(sweep, report) {
  const save = downloadButton(sweep, "table.csv", "CSV", report, "sweep");
  return actions("sweep", "its jobs", sweep.id, save, report);
}

function actions(noun, belongings, id, save, report) {
  const path = `${noun}s/${id}`;
  const remove = async () => {
    if (!confirm(`Delete this ${noun} and ${belongings}? This cannot be undone.`)) return;
    await send(path, { method: "DELETE" });
    location.hash = "#/jobs";
  };
  const stop = working(
    "Stop",
    () => send(`${path}/stop`, { method: "POST" }),
    report(`The ${noun} was not stopped`),
    "danger",
  );
  const erase = working("Delete", remove, report(`The ${noun} was not deleted`));
  const update = (latest) => {
    stop.hidden = hasEnded(latest);
    erase.hidden = !hasEnded(latest);
  };
  return { element: toolbar(save, copyLink(), erase, stop), update };
}

function copyLink() {
  const element = button("Copy link", async () => {
    try {
      await navigator.clipboard.writeText(location.href);
      element.textContent = "Copied";
      setTimeout(() => (element.textContent = "Copy link"), COPIED_MILLISECONDS);
    } catch {
      // A page on plain HTTP has no clipboard.
      prompt("This page’s link", location.href);
    }
  });
  return element;
}
