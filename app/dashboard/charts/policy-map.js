// Action against state: a lane for each action, or a heat map where states are named as pairs.

import { h, named, remark } from "../lib/dom.js";
import { figure } from "../lib/format.js";
import { categories, linear } from "./axes.js";
import { ACCENT, staticChart } from "./chart.js";

const HUES = 8;
const MOST_RUNS_SPELT = 6;

const UNNAMED = {
  x: { nameOf: String },
  y: { title: "Second number", nameOf: String },
  action: { all: [] },
};

/** Actions that are numbers, or too many to tell apart, get shades of one scale. */
const isScale = (actions) =>
  actions.length > HUES || (actions.length > 3 && actions.every((name) => /^-?\d+$/.test(name)));

export function colours(actions) {
  const ordered = isScale(actions);
  const shade = (index) => Math.round((100 * index) / (actions.length - 1));
  return actions.map((_, index) =>
    ordered
      ? `color-mix(in oklch, var(--scale-high) ${shade(index)}%, var(--scale-low))`
      : `var(--hue-${index + 1})`,
  );
}

/** `names` has a `title` and `nameOf(value)` for each axis, and the `action`'s title and values. */
export function policyMap(map, signal, names = UNNAMED) {
  const all = [...new Set([...names.action.all, ...map.actions])];
  const [palette, places] = [colours(all), new Map(all.map((name, index) => [name, index]))];
  const looks = map.actions.map((name) => ({
    colour: palette[places.get(name)],
    ink: isScale(all) && (places.get(name) < 0.62 * (all.length - 1) ? "#171b24" : "#ffffff"),
  }));
  const picture = (map.layout === "grid" ? heatMap : lanes)(map, looks, names, signal);
  const note = remark("The picture shows a sample of the states. The table has them all.");
  return h("figure", { class: "stack" }, picture, map.thinned && note);
}

function lanes({ actions, positions, states, choices, thinned }, looks, names, signal) {
  const title = names.x.title ?? "State";
  const numbered = states.every((name, index) => Number(name) === positions[index]);
  const nearest = (position) => states[positions.findIndex((each) => each >= position)];
  const [first, last] = [positions[0], positions.at(-1)];
  const x = numbered
    ? {
        ...linear({ title, whole: true, label: (value) => figure(value, 15) }),
        range: () => [first - 0.5, last + 0.5],
      }
    : categories({ title, nameAt: nearest, size: last + 1, room: 2 });
  const edge = (index) =>
    ((positions[index - 1] ?? first - 1) + (positions[index] ?? last + 1)) / 2;
  const palette = looks.map(({ colour, ink }) => (ink ? ACCENT : colour));
  const picture = {
    x,
    y: categories({
      title: names.action.title,
      nameAt: (position) => actions[position],
      size: actions.length,
      room: 2.5,
    }),
    data: [positions, choices],
    series: [{ colour: ACCENT, hidden: true }],
    draw: (pen) =>
      choices.forEach((choice, index) =>
        pen.box(palette[choice], [edge(index), edge(index + 1)], [choice - 0.3, choice + 0.3]),
      ),
    tip: (index) => ({ [title]: states[index], Action: actions[choices[index]] }),
    height: Math.min(340, 60 + 40 * actions.length),
  };
  const starts = [...choices.keys()].filter((index) => choices[index] !== choices[index - 1]);
  const run = (start, order) => {
    const end = (starts[order + 1] ?? states.length) - 1;
    const noun = names.x.title ?? (start === end ? "state" : "states");
    const span = `${names.x.title ? "at" : "in"} ${noun} ${states[start]}${start === end ? "" : ` to ${states[end]}`}`;
    return [
      palette[choices[start]],
      h("span", {}, named(actions[choices[start]]), h("span", { class: "note" }, ` ${span}`)),
    ];
  };
  // A sample shows the true thresholds only if it holds the states on both sides of each.
  const sharp = starts.slice(1).map((start) => positions[start] - positions[start - 1] === 1);
  const exact = !thinned || (sharp.length > 0 && sharp.every(Boolean));
  const spelt = numbered && exact && starts.length <= MOST_RUNS_SPELT && starts.map(run);
  return staticChart("The action in each state", signal, { ...picture, key: spelt });
}

function heatMap({ actions, x, y, cells }, looks, names, signal) {
  const axis = ({ title = "First number of the state", nameOf }, values) =>
    categories({
      title,
      nameAt: (position) => (position in values ? nameOf(values[position]) : ""),
      size: values.length,
    });
  const around = (position) => [position - 0.5, position + 0.5];
  const stride = Math.ceil(actions.length / 12);
  const entries = actions.map((name, index) => [looks[index].colour, named(name)]);
  const key = entries.filter((_, index) => index % stride === 0 || index === actions.length - 1);
  return staticChart("A heat map of the action in each state", signal, {
    x: axis(names.x, x),
    y: axis(names.y, y),
    data: [[...x.keys()], x.map(() => 0)],
    series: [{ colour: ACCENT, hidden: true }],
    draw: (pen) =>
      cells.forEach((row, j) =>
        row.forEach((choice, i) => {
          if (choice === null) return;
          const { colour, ink } = looks[choice];
          pen.box(colour, around(i), around(j), "xy");
          if (ink) pen.caption(ink, around(i), around(j), actions[choice]);
        }),
      ),
    tip(i, at) {
      const j = Math.round(at.y);
      const choice = cells[j]?.[i] ?? null;
      if (choice === null) return null;
      const state = names.x.title
        ? { [names.x.title]: names.x.nameOf(x[i]), [names.y.title]: names.y.nameOf(y[j]) }
        : { State: `${x[i]},${y[j]}` };
      return { ...state, Action: actions[choice] };
    },
    height: Math.min(400, 70 + 44 * y.length),
    key: [names.action.title && [null, named(`${names.action.title}:`)], ...key],
  });
}
