// The first page: what gainbound does, and where a model comes in.

import { get, Problem, send } from "../lib/api.js";
import { button, card, fill, h, link, page, remark, slot, stack, toolbar } from "../lib/dom.js";
import { bytes } from "../lib/format.js";
import { jobTable } from "../parts/job-table.js";
import { loading, problemNotice } from "../parts/notices.js";
import { read, readingForm } from "../parts/reading.js";
import { nothing } from "../parts/tables.js";

const SLOGAN = "The best policy, with proof";
const PURPOSE =
  "Give gainbound a Markov decision process. It finds a policy whose reward is within ε of the best, and bounds that always hold.";
const FORMATS =
  "A rule model, JSON, CSV, TSV, xlsx, .npz, MATLAB, Storm DRN or PRISM, also zipped. Drop a model’s files together.";

export async function homePage(signal) {
  const empty = () => nothing("No jobs yet. Pick an example to see one converge.");
  const [examples, jobs] = await Promise.all([
    get("examples", signal),
    jobTable({ limit: 5, empty }, signal),
  ]);
  const outcome = slot();
  const take = reader(outcome, signal);
  const pick = ({ name }) =>
    take(async () => [
      new File([await (await send(`examples/${name}`, { signal })).blob()], `${name}.json`),
    ]);
  const example = (each) =>
    h(
      "button",
      { class: "card stack example", onclick: () => pick(each) },
      h("strong", {}, each.title),
      h("span", { class: "note" }, each.description),
    );
  const gallery = h("div", { class: "examples" }, examples.items.map(example));
  return page(
    h("header", { class: "hero" }, h("h1", {}, SLOGAN), h("p", {}, PURPOSE)),
    dropTarget(take),
    outcome,
    h("section", { class: "stack" }, h("h2", {}, "Or start from an example"), gallery),
    card({ title: "Recent jobs", tools: link("#/jobs", "All jobs") }, jobs.element),
  );
}

/** Gives a function that reads the files that its argument produces, and shows any refusal. */
function reader(outcome, signal) {
  let attempt = new AbortController();
  const take = async (produce, options = {}) => {
    attempt.abort();
    attempt = new AbortController();
    const either = AbortSignal.any([signal, attempt.signal]);
    let files = [];
    const listed = () => files.map((file) => `${file.name} (${bytes(file.size)})`).join(", ");
    try {
      files = await produce();
      fill(outcome, loading(`Reading ${listed()}`));
      await read(files, options, either);
    } catch (error) {
      if (either.aborted) return;
      const faults = error.faults ?? [];
      const again =
        files.length > 0 &&
        (await readingForm(options, faults, (values) => take(() => files, values)));
      const body = stack(problemNotice("The model was refused", error), again);
      const refusal = card({ title: "These files need attention", note: listed() || null }, body);
      outcome.replaceChildren(refusal);
      refusal.tabIndex = -1;
      refusal.focus();
    }
  };
  return take;
}

function dropTarget(take) {
  const onchange = () => {
    const files = [...input.files];
    input.value = ""; // So that the same file can be chosen again once it is corrected.
    if (files.length) take(() => files);
  };
  const input = h("input", { type: "file", multiple: true, hidden: true, onchange });
  const ondrop = ({ dataTransfer }) => {
    target.classList.remove("over");
    const files = [...dataTransfer.files];
    const hasFolder = [...dataTransfer.items].some((item) => item.webkitGetAsEntry()?.isDirectory);
    if (hasFolder)
      take(() =>
        Promise.reject(
          new Problem({ detail: "Drop the files themselves, or a zip of their folder." }),
        ),
      );
    else if (files.length) take(() => files);
  };
  const target = h(
    "div",
    {
      class: "card tools drop",
      ondrop,
      ondragover: () => target.classList.add("over"),
      ondragleave: () => target.classList.remove("over"),
    },
    h("div", {}, h("h2", {}, "Drop your model here"), remark(FORMATS)),
    toolbar(
      link("#/write", "Write a model", "button"),
      button("Choose files", () => input.click(), "primary"),
    ),
    input,
  );
  return target;
}
