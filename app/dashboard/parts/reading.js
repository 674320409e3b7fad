// Uploading a model's files, and the options that settle what they leave open.

import { get, Problem, upload } from "../lib/api.js";
import { bytes } from "../lib/format.js";
import { readingFields } from "../lib/schema.js";
import { form } from "./forms.js";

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
export async function readingForm(options, faults, submit) {
  const asking = ({ name }) => faults.some(({ message }) => message.includes(`\`${name}\``));
  const fields = (await readingFields()).map((field) => ({
    ...field,
    value: options[field.name],
    leading: asking(field) || field.name in options,
    suggestions: faults.find((fault) => fault.option === field.name)?.choices ?? [],
  }));
  const moreLabel = fields.some((field) => field.leading)
    ? "Other reading options"
    : "Reading options";
  return form({
    fields,
    moreLabel,
    action: "Read again",
    refusal: "The model was refused",
    submit,
  });
}
