// The buttons at the top of a job's page.

import { download, send } from "../lib/api.js";
import { button, toolbar } from "../lib/dom.js";
import { hasEnded } from "../lib/words.js";
import { whileBusy } from "./forms.js";

const COPIED_MILLISECONDS = 1500;

/** A button that is busy while `action` runs. */
function working(label, action, onFailure, look) {
  const element = button(label, () => whileBusy(element, action, onFailure), look);
  return element;
}

/** `report(title)` gives a function that shows an error under that title. */
export function downloadButton(job, route, format, report) {
  const filename =
    `${job.model_name.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60)}-${job.id}`.replace(/^-+/, "");
  const save = () => download(`jobs/${job.id}/${route}`, `${filename}.${format.toLowerCase()}`);
  return working(`Download ${format}`, save, report("The download failed"));
}

export function jobActions(job, report) {
  const path = `jobs/${job.id}`;
  const remove = async () => {
    if (!confirm("Delete this job and its result? This cannot be undone.")) return;
    await send(path, { method: "DELETE" });
    location.hash = "#/jobs";
  };
  const stop = working(
    "Stop",
    () => send(`${path}/stop`, { method: "POST" }),
    report("The job was not stopped"),
    "danger",
  );
  const erase = working("Delete", remove, report("The job was not deleted"));
  const save = downloadButton(job, "result", "JSON", report);
  const update = (latest) => {
    stop.hidden = hasEnded(latest);
    erase.hidden = !hasEnded(latest);
    save.hidden = latest.kind === "solve" || !latest.has_result;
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
      prompt("This job’s link", location.href);
    }
  });
  return element;
}
