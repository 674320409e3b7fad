// A solve's policy: a picture, and a table that the service searches and pages.

import { policyMap } from "../charts/policy-map.js";
import { get } from "../lib/api.js";
import { card, fill, h, named, remark, stack } from "../lib/dom.js";
import { alike, interval } from "../lib/format.js";
import { latestOnly } from "../lib/timing.js";
import { hasEnded } from "../lib/words.js";
import { downloadButton } from "../parts/job-actions.js";
import { loading } from "../parts/notices.js";
import { nothing, numbers, pagedTable, searchBox, texts } from "../parts/tables.js";

const PHI_NOTE =
  "Bias is a state’s value relative to the others. φ is how much worse the runner-up is: if its lower bound is at least 0, it is proved no better.";

function columns(rows) {
  const bias = alike(rows.map((row) => row.bias));
  const phi = (other) =>
    other.lower === null && other.upper === null ? "not bounded" : interval(other, 4, 4);
  return [
    texts("State", (row) => named(row.state)),
    texts("Action", (row) => h("strong", {}, named(row.action))),
    rows[0].gain && numbers("Gain from here", (row) => interval(row.gain, 6, 9)),
    numbers("Bias", (row) => bias(row.bias)),
    texts("Runner-up", ({ runner_up: other }) => (other ? named(other.action) : "–")),
    numbers("φ bounds", ({ runner_up: other }) => (other ? phi(other) : "–")),
  ].filter(Boolean);
}

export function policyView(job, signal, report) {
  const search = searchBox("Search states and actions", () => rows.restart());
  const rows = pagedTable({
    columns,
    load: (range) => get(`jobs/${job.id}/policy`, signal, { ...range, search: search.value }),
    empty: () => nothing(`No state or action matches “${search.value}”.`),
  });
  const [picture, note] = [h("div", {}, loading()), h("span")];
  let drawn = { text: null, life: new AbortController() };
  const showMap = latestOnly(
    () => get(`jobs/${job.id}/policy-map`, signal),
    (map) => {
      const text = JSON.stringify(map);
      if (text === drawn.text) return;
      drawn.life.abort();
      drawn = { text, life: new AbortController() };
      picture.className = map.layout;
      picture.replaceChildren(policyMap(map, AbortSignal.any([signal, drawn.life.signal])));
    },
  );
  const tools = [
    downloadButton(job, "policy.csv", "CSV", report),
    downloadButton(job, "result", "JSON", report),
  ];
  const searched = stack(search, rows.element, remark(PHI_NOTE));
  const element = card(
    { title: "Policy", note, tools },
    h("div", { class: "policy" }, picture, searched),
  );
  const update = (latest) => {
    fill(
      note,
      hasEnded(latest)
        ? "What to do in each state."
        : "The best so far. Runner-ups follow at the end.",
    );
    return Promise.all([showMap(), rows.refresh()]);
  };
  return { element, update };
}
