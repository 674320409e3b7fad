// The policy's picture. For a model with variables, the reader chooses the slice that it shows.

import { policyMap } from "../charts/policy-map.js";
import { get } from "../lib/api.js";
import { h, stack } from "../lib/dom.js";
import { inTurn } from "../lib/timing.js";
import { chooser, slider } from "../parts/choosers.js";
import { loading } from "../parts/notices.js";
import { nothing } from "../parts/tables.js";

const MOST_COLOURS_KEPT = { listed: 8, whole: 32 };

const sizeOf = ({ values, least, most }) => values?.length ?? most - least + 1;
const valueOf = ({ values, least }, digit) => String(values?.[digit] ?? least + digit);
const digitOf = ({ values, least }, text) =>
  values ? values.map(String).indexOf(text) : Number(text) - least;
const byName = (variables, wanted) => variables.find(({ name }) => name === wanted);

export function policyPicture(job, currentStep, signal, report) {
  const [controls, drawing] = [h("div", { class: "stack slot" }), h("div", {}, loading())];
  const element = stack(controls, drawing);
  const seenBy = new Map();
  let slice = null;
  let drawn = { text: null, life: new AbortController() };

  const refresh = inTurn(async () => {
    const asked = slice?.query() ?? {};
    const query = { ...asked, sliced: true, step: currentStep() };
    const map = await get(`jobs/${job.id}/policy-map`, signal, query);
    const isSlice = map.layout === "slice";
    if (isSlice && !slice)
      slice = slicer(map, controls, () => refresh().catch(report("That slice could not be drawn")));
    const text = JSON.stringify([map, asked.action]);
    if (text === drawn.text) return;
    drawn.life.abort();
    drawn = { text, life: new AbortController() };
    const life = AbortSignal.any([signal, drawn.life.signal]);
    // The layout stays as it is while a slider is being dragged.
    const isGrid = isSlice ? map.variables.state.length > 1 : map.layout === "grid";
    element.classList.toggle("grid", isGrid);
    const seen = new Set([...(seenBy.get(asked.action) ?? []), ...(map.picture?.actions ?? [])]);
    seenBy.set(asked.action, seen);
    drawing.replaceChildren(
      isSlice ? sliceFigure(map, asked.action, seen, life) : policyMap(map, life),
    );
  });
  return { element, refresh };
}

function sliceFigure({ picture, variables, x, y }, shown, seen, signal) {
  if (!picture) {
    const empty = nothing("No state that can be reached has these values.");
    empty.classList.add("placeholder");
    return empty;
  }
  const axis = (name) => {
    const { values } = byName(variables.state, name);
    return { title: name, nameOf: (value) => String(values?.[value] ?? value) };
  };
  const acting = shown ? [byName(variables.action, shown)] : variables.action;
  const action = {
    title: acting.map(({ name }) => name).join(", "),
    all: knownValues(acting, seen),
  };
  return policyMap(picture, signal, { x: axis(x), y: y && axis(y), action });
}

/** Those that keep their colours from slice to slice. Numbers run up to the largest yet `seen`. */
function knownValues([variable, another], seen) {
  if (!variable || another) return [];
  const reached = 1 + Math.max(...[...seen].map((name) => digitOf(variable, name)));
  const size = variable.values?.length ?? reached;
  const isFew = size <= MOST_COLOURS_KEPT[variable.values ? "listed" : "whole"];
  return isFew ? Array.from({ length: size }, (_, digit) => valueOf(variable, digit)) : [];
}

/** Fills `controls`, starting from the slice `first`. `query()` says what they ask for. */
function slicer(first, controls, onChange) {
  const { state, action } = first.variables;
  const chosen = { x: first.x, y: first.y ?? "", action: "" };
  const digits = first.at.split(",").map((text, k) => digitOf(state[k], text));
  const options = (variables) => variables.map(({ name }) => [name, name]);
  const sliders = state.map((variable, k) =>
    slider(
      variable.name,
      sizeOf(variable),
      digits[k],
      (digit) => valueOf(variable, digit),
      (digit) => {
        digits[k] = digit;
        onChange();
      },
    ),
  );
  const choose = (part, other) => (name) => {
    if (other && chosen[other] === name) chosen[other] = chosen[part];
    chosen[part] = name;
    chosen.x ||= state.find((each) => each.name !== chosen.y).name;
    arrange();
    onChange();
  };
  const choosers = {
    x: state.length > 1 && chooser("Across", options(state), choose("x", "y")),
    y:
      state.length > 1 &&
      chooser("Upward", [...options(state), ["", "The action"]], choose("y", "x")),
    action:
      action.length > 1 &&
      chooser("Show", [["", "The whole action"], ...options(action)], choose("action")),
  };
  function arrange() {
    for (const [part, each] of Object.entries(choosers))
      if (each) each.querySelector("select").value = chosen[part];
    state.forEach(({ name }, k) => (sliders[k].hidden = name === chosen.x || name === chosen.y));
  }
  arrange();
  const offered = Object.values(choosers).filter(Boolean);
  if (offered.length)
    controls.append(
      h("div", { class: "choosers" }, offered),
      h("div", { class: "sliders" }, sliders),
    );
  const query = () => {
    const at = state.map((variable, k) => valueOf(variable, digits[k])).join(",");
    return Object.fromEntries(Object.entries({ ...chosen, at }).filter(([, value]) => value));
  };
  return { query };
}
