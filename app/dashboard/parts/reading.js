// Uploading a model's files, and the options that settle what they leave open.

import { get, Problem, upload } from "../lib/api.js";
import { bytes } from "../lib/format.js";
import { form } from "./forms.js";

const choice = (name, label, choices) => ({
  name,
  label,
  choices: { "": "As the file says", ...choices },
});
const OPTIONS = [
  { name: "reward", label: "Reward to use" },
  choice("objective", "Objective", { max: "Maximise rewards", min: "Minimise costs" }),
  { name: "member", label: "File or sheet to read" },
  { name: "initial", label: "Initial state" },
  choice("time", "Numbers are", { discrete: "Probabilities", continuous: "Rates" }),
  choice("layout", "Axes of the array", {
    ASS: "Action, state, next",
    SAS: "State, action, next",
    SSA: "State, next, action",
  }),
  { name: "columns", label: "Columns", placeholder: "state,action,next,probability" },
  choice("reward_per", "A reward belongs to", {
    transition: "Its transition",
    pair: "Its state and action",
  }),
  choice("decimal", "Decimal mark", { point: "Point", comma: "Comma" }),
  { name: "encoding", label: "Text encoding", placeholder: "cp1250" },
  { name: "normalize", label: "Normalize: rescale rows to sum to 1", type: "flag" },
  { name: "transpose", label: "Transpose: columns are the states left", type: "flag" },
  { name: "ignore_discount", label: "Ignore the discount factor", type: "flag" },
  { name: "valuations", label: "Name states by their variables", type: "flag" },
];

/** The latest upload, so that its model's page can offer to read it another way. */
export let lastRead = null;

/** Uploads the files and opens the model's page. */
export async function read(files, options, signal) {
  const size = files.reduce((sum, file) => sum + file.size, 0);
  const most = (await get("status", signal)).limits.max_upload_bytes;
  if (size > most) {
    const detail = `The upload is ${bytes(size)}, and the limit is ${bytes(most)} (GAINBOUND_MAX_UPLOAD_BYTES).`;
    throw new Problem({ status: 413, detail });
  }
  const { id } = await upload(files, options, signal);
  lastRead = { id, files, options };
  if (location.hash === `#/models/${id}`) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = `#/models/${id}`;
}

/** The options that `faults` name, and those in use, come first. The others are folded away. */
export function readingForm(options, faults, submit) {
  const asking = ({ name }) => faults.some(({ message }) => message.includes(`\`${name}\``));
  const all = OPTIONS.map((option) => ({
    ...option,
    value: options[option.name],
    suggestions: faults.find((fault) => fault.option === option.name)?.choices ?? [],
  }));
  const fields = all.filter((option) => asking(option) || option.value);
  const more = all.filter((option) => !fields.includes(option));
  const moreLabel = fields.length ? "Other reading options" : "Reading options";
  return form({
    fields,
    more,
    moreLabel,
    action: "Read again",
    refusal: "The model was refused",
    submit,
  });
}
