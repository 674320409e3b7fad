// The band between the bounds, and the gap on a log scale, as a job runs.

import { card, fill, h, pair } from "../lib/dom.js";
import { atMost, count, duration, ends, figure } from "../lib/format.js";
import { hasEnded, progressName } from "../lib/words.js";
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
const GAP = { name: "Gap", meaning: "The most that the policy falls short" };
const WIDTH = { name: "Width", meaning: "The interval’s width" };

export function convergence({ kind, options }, signal) {
  const certain = !("confidence" in options);
  let [goal, gapAxis] = [null, logarithmic()];
  const bandAxis = linear();
  const width = kind === "solve" ? GAP : WIDTH;
  const band = chart("The bounds as the job ran", signal);
  const gap = chart("The gap as the job ran", signal);
  const waiting = [band, gap].map(() => h("p", { class: "empty placeholder" }, "No interval yet."));
  const quantity = h("span");
  let chosen = null;
  let latest = { points: [], ended: false };
  const tools = segments("Horizontal axis", { seconds: "Time", rounds: "Round" }, (value) => {
    chosen = value;
    draw();
  });
  const title = certain ? "Bounds" : "Confidence interval";
  const element = pair(
    card({ title, note: quantity, tools }, waiting[0], band.element),
    card({ title: width.name, note: `${width.meaning}, on a log scale.` }, waiting[1], gap.element),
  );

  function draw() {
    const { points, ended, fewest } = latest;
    element.hidden = ended && points.length < fewest;
    band.element.hidden = gap.element.hidden = tools.hidden = !points.length;
    for (const each of waiting) each.hidden = points.length > 0;
    if (!points.length) return;
    const [first, last] = [points[0].seconds, points.at(-1).seconds];
    const by = chosen ?? (last < SHORT_SECONDS ? "rounds" : "seconds");
    tools.querySelector(`[value=${by}]`).checked = true;
    const x =
      by === "seconds" && first > 0 && last > WIDE_RATIO * first ? AXES.logSeconds : AXES[by];
    const shown = points.filter((point, index) => point[by] !== points[index + 1]?.[by]);
    const column = (name) => shown.map((point) => point[name]);
    const tip = (index) => describe(shown[index], width);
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

  function update(job, history, objective) {
    if (certain && job.options.epsilon !== goal) {
      goal = job.options.epsilon;
      gapAxis = logarithmic({ include: goal });
    }
    const newest = job.progress;
    const all =
      newest && !(history.at(-1)?.seconds >= newest.seconds) ? [...history, newest] : history;
    // A sensitivity job reports whichever derivative is furthest from its goal.
    const isComparable = (point) => point.quantity === newest?.quantity;
    const isBounded = ({ lower, upper, gap }) => ![lower, upper, gap].includes(null);
    // These bound the gain or value first, and spend their other rounds on something else.
    const movesOn = kind === "chain" || kind === "evaluate" || job.options.criterion === "finite";
    const isNews = (point, index) => !movesOn || point.gap !== all[index - 1]?.gap;
    latest = {
      points: all.filter(isNews).filter(isBounded).filter(isComparable),
      ended: hasEnded(job),
      fewest: kind === "solve" && !movesOn ? 1 : 2,
    };
    const name = progressName(job, objective);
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

function describe(point, width) {
  const [lower, upper] = ends(point);
  const round = `${count(point.rounds)}, at ${duration(point.seconds)}`;
  return { Round: round, Upper: upper, Lower: lower, [width.name]: atMost(point.gap) };
}
