// Figures as text. A bound is rounded outward, so that what is shown is still true.

const UNKNOWN = "–";
const WHOLE = new Intl.NumberFormat("en");
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const AGES = [
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
];

export const count = (value) => WHOLE.format(value);
export const compact = (value) => (value < 1e5 ? count(value) : COMPACT.format(value));
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const atLeast = (value, digits = 3) => (value === null ? "−∞" : bound(value, digits, -1));
export const atMost = (value, digits = 3) => (value === null ? "∞" : bound(value, digits, 1));
export const percent = (share, digits = 3) =>
  share === null ? UNKNOWN : `${figure(100 * share, digits)}%`;

/** Rounded to the nearest. Not for bounds. */
export function figure(value, digits = 6) {
  if (value === null || value === undefined) return UNKNOWN;
  const [mantissa, exponent] = Math.abs(value)
    .toExponential(digits - 1)
    .split("e");
  return written(value < 0, trimmed(mantissa.replace(".", "")), Number(exponent));
}

/** Gives a format that shows all these values to the same decimal place, where they allow it. */
export function alike(values, digits = 6) {
  const largest = Math.max(...values.map(Math.abs));
  const decimals = digits - 1 - Math.floor(Math.log10(largest));
  if (decimals < 0 || decimals > 9) return (value) => figure(value, digits);
  return (value) =>
    value
      ?.toFixed(decimals)
      .replace(/^-(?=[0.]+$)/, "")
      .replace("-", "−") ?? UNKNOWN;
}

/** Both ends, with enough digits to tell them apart, but no more than `most`. */
export function ends({ lower, upper }, least = 6, most = 17) {
  const width = lower === null || upper === null ? 0 : upper - lower;
  const ratio = width > 0 ? Math.max(Math.abs(lower), Math.abs(upper)) / width : 1;
  const digits = Math.min(most, Math.max(least, 1 + Math.ceil(Math.log10(ratio))));
  return [atLeast(lower, digits), atMost(upper, digits)];
}

export function interval(bounds, ...digits) {
  if (bounds.infinite) return bounds.negative ? "−∞" : "infinite";
  if (bounds.lower === 0 && bounds.upper === 0) return "0";
  return `[${ends(bounds, ...digits).join(", ")}]`;
}

/** A confidence interval, which may not have been reached. */
export const claimed = (estimate) =>
  estimate.lower === null ? "no interval" : interval(estimate, 4);

export function duration(seconds) {
  if (seconds < 0.9995) return `${figure(1000 * seconds, seconds < 0.1 ? 2 : 3)} ms`;
  if (seconds < 120) return `${figure(seconds, 3)} s`;
  return seconds < 7200 ? `${figure(seconds / 60, 3)} min` : `${figure(seconds / 3600, 3)} h`;
}

export function age(time) {
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  const [unit, name] = AGES.find(([each]) => seconds >= each) ?? [];
  return unit ? `${Math.floor(seconds / unit)} ${name} ago` : "just now";
}

export function bytes(size) {
  const power = Math.min(3, Math.floor(Math.log2(size || 1) / 10));
  return `${figure(size / 1024 ** power, 3)} ${["B", "KiB", "MiB", "GiB"][power]}`;
}

/** Cuts the exact decimal expansion, and steps away from zero if that is the safe side. */
function bound(value, digits, direction) {
  const [mantissa, exponent] = Math.abs(value).toExponential(100).split("e");
  const exact = mantissa.replace(".", "");
  if (trimmed(exact).length <= digits) return written(value < 0, trimmed(exact), Number(exponent));
  const kept = String(BigInt(exact.slice(0, digits)) + BigInt(Math.sign(value) === direction));
  return written(value < 0, kept.slice(0, digits), Number(exponent) + kept.length - digits);
}

const trimmed = (digits) => digits.replace(/0+$/, "");

/** The number d.ddd × 10^exponent. */
function written(negative, digits, exponent) {
  if (!digits) return "0";
  const pointed = (text, at) => text.slice(0, at) + (text.length > at ? `.${text.slice(at)}` : "");
  let text;
  if (exponent < -4 || exponent > 8) text = `${pointed(digits, 1)}e${exponent}`;
  else if (exponent < 0) text = `0.${"0".repeat(-exponent - 1)}${digits}`;
  else text = pointed(digits.padEnd(exponent + 1, "0"), exponent + 1);
  return negative ? `−${text}` : text;
}
