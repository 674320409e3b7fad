// Axes. Each maps values to positions (`place`), and chooses its range, ticks and labels.

import { figure } from "../lib/format.js";

const LONGEST_LABEL = 18;
const same = (value) => value;
const inFull = (value) => figure(value, 13);

/** About `wanted` round numbers from min to max, no closer than `least`. */
function roundTicks(min, max, wanted, least = 0) {
  const rough = Math.max((max - min) / wanted, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.999 * rough);
  const first = Math.ceil(min / step);
  const length = Math.max(0, Math.min(Math.floor(max / step) - first + 1, 50));
  return Array.from({ length }, (_, index) => (first + index) * step);
}

function padded(min, max, share, alone) {
  const margin = max > min ? Math.max((max - min) * share, Math.abs(max) * 1e-11) : alone;
  return [min - margin, max + margin];
}

export function linear({ title, label = inFull, whole = false, zero = false } = {}) {
  return {
    title,
    place: same,
    label,
    range(min, max) {
      const [low, high] = padded(zero ? 0 : min, max, 0.05, whole ? 1 : Math.abs(max) * 0.1 || 1);
      return [zero ? 0 : low, high];
    },
    ticks: (min, max, wanted) => roundTicks(min, max, wanted, whole ? 1 : 0),
  };
}

/** Its range also covers `include`. Values that are not positive are left out. */
export function logarithmic({ title, label = (value) => figure(value, 3), include } = {}) {
  const also = include ? [Math.log10(include)] : [];
  return {
    title,
    place: (value) => (value > 0 ? Math.log10(value) : null),
    label: (position) => label(10 ** position),
    range: (min, max) => padded(Math.min(min, ...also), Math.max(max, ...also), 0.07, 1),
    ticks(min, max, wanted) {
      if (max - min >= 2) return roundTicks(min, max, wanted + 1, 1);
      if (max - min < 1) return roundTicks(10 ** min, 10 ** max, wanted).map(Math.log10);
      const usual = [1, 2, 5, 10, 20, 50, 100, 200, 500].map(Math.log10);
      return usual.map((step) => Math.floor(min) + step).filter((at) => at >= min && at <= max);
    },
  };
}

/** Names at the positions 0, 1, ... `nameAt(position)` may give nothing. */
export function categories({ title, nameAt, size, room = 1 }) {
  const short = (name = "") =>
    name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 8)}…${name.slice(-7)}` : name;
  return {
    title,
    place: same,
    label: (position) => short(nameAt(position)),
    range: () => [-0.5, size - 0.5],
    ticks: (min, max, wanted) => roundTicks(min, max, wanted * room, 1),
  };
}
