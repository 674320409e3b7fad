// Values on their way from a field to the service, and back.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

function number(text) {
  if (!NUMBER.test(text.trim()) || !Number.isFinite(Number(text))) {
    throw new Error(`“${text}” is not a number such as 0.001 or 1e-3.`);
  }
  return Number(text);
}

function whole(text) {
  if (!Number.isSafeInteger(number(text)))
    throw new Error(`“${text}” is not a whole number below 2^53.`);
  return Number(text);
}

const lines = (text) => text.split("\n").filter((line) => line.trim());
const unlessJson = (read) => (text) =>
  text.trim().startsWith("{") ? JSON.parse(text) : read(text);

function assignments(text) {
  const found = new Map();
  for (const line of lines(text)) {
    const [, name, value] = line.match(/^([^=]+)=(.+)$/)?.map((part) => part.trim()) ?? [];
    if (!name || !value) throw new Error(`“${line}” is not of the form name = value.`);
    if (found.has(name)) throw new Error(`“${name}” is given twice.`);
    found.set(name, value);
  }
  return Object.fromEntries(found);
}

/** A user's name may be "constructor", which every object seems to have. */
export const ownEntry = (map, name) => (map && Object.hasOwn(map, name) ? map[name] : null);

/** By a field's type. Each throws what is wrong with the text. */
export const READERS = {
  text: (text) => text,
  number,
  whole,
  numbers: (text) =>
    text
      .split(/[,;]?\s+|[,;]/)
      .filter(Boolean)
      .map(number),
  lines,
  json: JSON.parse,
  map: unlessJson(assignments),
  expression: unlessJson((text) => text),
};
