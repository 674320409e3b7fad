// Shows the page that the address names. A page's signal ends its requests when it is left.

import { link } from "./lib/dom.js";
import { startTheme } from "./lib/theme.js";
import { comparePage } from "./pages/compare.js";
import { homePage } from "./pages/home.js";
import { jobPage } from "./pages/job.js";
import { jobsPage } from "./pages/jobs.js";
import { modelPage } from "./pages/model.js";
import { sweepPage } from "./pages/sweep.js";
import { writePage } from "./pages/write.js";
import { blank, loading } from "./parts/notices.js";
import { watchService } from "./parts/service.js";

const ROUTES = [
  [/^(?:#\/?)?$/, homePage],
  [/^#\/jobs\/?$/, jobsPage],
  [/^#\/jobs\/([\w-]+)$/, jobPage],
  [/^#\/models\/([\w-]+)$/, modelPage],
  [/^#\/write(?:\/([\w-]+))?$/, writePage],
  [/^#\/sweeps\/([\w-]+)$/, sweepPage],
  [/^#\/compare\/([\w-]+)\/([\w-]+)$/, comparePage],
];

const main = document.querySelector("main");
let current = new AbortController();

async function show() {
  current.abort();
  const { signal } = (current = new AbortController());
  const address = location.hash || "#/";
  for (const each of document.querySelectorAll("nav a")) {
    each.ariaCurrent = each.getAttribute("href") === address ? "page" : null;
  }
  document.title = "gainbound";
  main.replaceChildren(loading());
  const [pattern, open] = ROUTES.find(([each]) => each.test(address)) ?? [];
  const content = open
    ? await open(signal, ...address.match(pattern).slice(1)).catch(failure)
    : failure({ status: 404, message: "There is no page at this address." });
  if (!signal.aborted) main.replaceChildren(content);
}

function failure({ status, message }) {
  const title = status === 404 ? "Not found" : "This page could not be loaded";
  return blank(title, message, link("#/jobs", "See all jobs", "button"));
}

startTheme(document.querySelector("#theme"));
watchService(document.querySelector("#service"), document.querySelector("#alarm"));
document.querySelector("#skip").addEventListener("click", () => main.focus());
addEventListener("hashchange", () => {
  show();
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
});
// A file dropped beside the target would otherwise replace the page.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}
show();
