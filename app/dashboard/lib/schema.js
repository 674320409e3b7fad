// The kinds of job and all options, from the service's OpenAPI document, as fields of forms.

import { get } from "./api.js";
import { titled } from "./words.js";

/** What a page supplies itself. */
const SUPPLIED = ["kind", "model", "model_id", "normalize", "constants", "policy_job"];
/** On these pages, "transitions" is only ever a model's size. */
const LABELS = { max_transitions: "Most simulated steps" };
const LISTS = { text: "lines", number: "numbers", whole: "numbers" };
const SCALARS = { string: "text", boolean: "flag", number: "number", integer: "whole" };

let loading;
const openApi = () => (loading ??= get("../openapi.json", new AbortController().signal));

const alternatives = (schema) =>
  schema.anyOf?.flatMap(alternatives) ?? (schema.type === "null" ? [] : [schema]);

/** How a value is typed in. Whatever has parts of its own is JSON. */
function typeOf(schema) {
  const all = alternatives(schema);
  const having = (type) => all.find((each) => each.type === type);
  if (having("object")) return "json";
  if (having("array")) return LISTS[typeOf(having("array").items)] ?? "json";
  return SCALARS[Object.keys(SCALARS).find(having)] ?? "json";
}

function fieldOf(name, schema, required = false) {
  const usual = schema.default ?? "";
  const values = alternatives(schema).find((each) => each.enum)?.enum;
  const offered = values && (usual || required ? values : ["", ...values]);
  return {
    name,
    label: titled(name),
    type: typeOf(schema),
    hint: schema.description,
    choices: offered?.map((value) => [value, titled(value) || "Automatic"]),
    usual,
    required,
  };
}

/** Each kind is {name, purpose, isAnalysis, fields}. The fields to show first are `leading`. */
export async function jobKinds() {
  const { paths, components } = await openApi();
  const requests = paths["/v1/jobs"].post.requestBody.content["application/json"].schema.oneOf;
  return requests.map(({ $ref }) => {
    const request = components.schemas[$ref.split("/").at(-1)];
    const { properties, required = [], description } = request;
    const labels = new Map(request["x-form"]);
    const fields = [...new Set([...labels.keys(), ...Object.keys(properties)])]
      .filter((name) => !SUPPLIED.includes(name))
      .map((name) => ({
        ...fieldOf(name, properties[name], required.includes(name)),
        label: labels.get(name) ?? LABELS[name] ?? titled(name),
        leading: labels.has(name) || required.includes(name),
      }));
    const isAnalysis = "policy_job" in properties;
    return { name: properties.kind.const, purpose: description, isAnalysis, fields };
  });
}

export async function readingFields() {
  const { parameters } = (await openApi()).paths["/v1/models"].post;
  const options = parameters.filter(({ name }) => name !== "filename");
  return options.map(({ name, schema }) => fieldOf(name, schema));
}
