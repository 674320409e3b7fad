// The band between the bounds, and the gap on a log scale, as a job runs.

import { card, fill, h } from "../lib/dom.js";
import { atMost, count, duration, ends, figure } from "../lib/format.js";
import { capitalised, gainWord, hasEnded } from "../lib/words.js";
import { segments } from "../parts/forms.js";
import { linear, logarithmic } from "./axes.js";
import { ACCENT, chart } from "./chart.js";

/** A run this short is mostly start-up by the clock, and reads better by round. */
const SHORT_SECONDS = 1;
const WIDE_RATIO = 100;
const AXES = {
  rounds: linear({ title: "Round", whole: true }),
  seconds: linear({ title: "Running time", label: duration }),
  logSeconds: logarithmic({ title: "Running time (log scale)", label: duration }),
};

export function convergence({ kind, options }, objective, signal) {
  const certain = !("confidence" in options);
  const goal = certain ? options.epsilon : null;
  const [bandAxis, gapAxis] = [linear(), logarithmic({ include: goal })];
  const [band, gap] = [
    chart("The bounds as the job ran", signal),
    chart("The gap as the job ran", signal),
  ];
  const [waiting, quantity] = [[0, 1].map(() => h("p", { class: "empty placeholder" })), h("span")];
  let chosen = null;
  let latest = { points: [], ended: false };
  const tools = segments("Horizontal axis", { seconds: "Time", rounds: "Round" }, (value) => {
    chosen = value;
    draw();
  });
  const element = h(
    "div",
    { class: "pair" },
    card(
      { title: certain ? "Bounds" : "Confidence interval", note: quantity, tools },
      waiting[0],
      band.element,
    ),
    card(
      { title: kind === "solve" ? "Gap" : "Width", note: gapNote(kind) },
      waiting[1],
      gap.element,
    ),
  );

  function draw() {
    const { points, ended } = latest;
    element.hidden = ended && points.length < (kind === "solve" ? 1 : 2);
    band.element.hidden = gap.element.hidden = tools.hidden = !points.length;
    for (const each of waiting) {
      each.hidden = points.length > 0;
      fill(each, "No interval yet.");
    }
    if (!points.length) return;
    const [first, last] = [points[0].seconds, points.at(-1).seconds];
    const by = chosen ?? (last < SHORT_SECONDS ? "rounds" : "seconds");
    tools.querySelector(`[value=${by}]`).checked = true;
    const x =
      by === "seconds" && first > 0 && last > WIDE_RATIO * first ? AXES.logSeconds : AXES[by];
    const shown = points.filter((point, index) => point[by] !== points[index + 1]?.[by]);
    const column = (name) => shown.map((point) => point[name]);
    const tip = (index) => describe(shown[index], kind);
    const end = shown.at(-1);
    band.show({
      x,
      y: bandAxis,
      data: [column(by), column("lower"), column("upper")],
      series: [{ colour: ACCENT }, { colour: ACCENT }],
      band: true,
      draw: (pen) => shown.length === 1 && pen.whisker(ACCENT, end[by], end.lower, end.upper),
      tip,
    });
    // A gap of exactly 0 has no logarithm. It is drawn a little below everything else.
    const floor = Math.min(goal ?? 1, ...column("gap").filter(Boolean)) / 10;
    gap.show({
      x,
      y: gapAxis,
      data: [column(by), column("gap").map((value) => value || floor)],
      series: [{ colour: ACCENT }],
      draw(pen) {
        if (goal) pen.level("var(--good)", goal, `ε = ${figure(goal)}`);
        if (end.gap === 0) pen.note(ACCENT, end[by], floor, "0");
      },
      tip,
    });
  }

  function update(job, history) {
    const newest = job.progress;
    const all =
      newest && !(history.at(-1)?.seconds >= newest.seconds) ? [...history, newest] : history;
    // A sensitivity job reports whichever derivative is furthest from its goal.
    const isComparable = (point) => point.quantity === newest?.quantity;
    const isBounded = ({ lower, upper, gap }) => ![lower, upper, gap].includes(null);
    // A chain job bounds the gain first, and spends its other rounds on the passages.
    const isNews = (point, index) => kind !== "chain" || point.gap !== all[index - 1]?.gap;
    latest = {
      points: all.filter(isNews).filter(isBounded).filter(isComparable),
      ended: hasEnded(job),
    };
    const name =
      (newest?.quantity ?? "gain") === "gain" ? gainWord(objective) : capitalised(newest.quantity);
    fill(
      quantity,
      certain
        ? `The ${kind === "solve" ? "optimal" : "true"} ${name.toLowerCase()} always lies in the band.`
        : name,
    );
    draw();
  }

  return { element, update };
}

function gapNote(kind) {
  const meaning =
    kind === "solve" ? "The most that the policy falls short" : "The interval’s width";
  return `${meaning}, on a log scale.`;
}

function describe(point, kind) {
  const [lower, upper] = ends(point);
  return [
    ["Round", `${count(point.rounds)}, at ${duration(point.seconds)}`],
    ["Upper", upper],
    ["Lower", lower],
    [kind === "solve" ? "Gap" : "Width", atMost(point.gap)],
  ];
}
