// The variables and constants of a model by rule. Changing a constant reads the model again.

import { get, upload } from "../lib/api.js";
import { card, link, named, pair } from "../lib/dom.js";
import { form } from "./forms.js";
import { listedTable, some, texts } from "./tables.js";

export const constantsText = (constants) =>
  Object.entries(constants)
    .map(([name, value]) => `${name}=${JSON.stringify(value)}`)
    .join(", ");

/** `modelId()` gives the id of the model with the constants as they are now typed. */
export function rulesView(model, signal) {
  const rows = ["state", "action"].flatMap((role) =>
    model.variables[role].map((variable) => ({ role, ...variable })),
  );
  const columns = [
    texts("Variable", ({ name }) => named(name)),
    texts("Part of", ({ role }) => `The ${role}`),
    texts("Values", ({ values, least, most }) =>
      values ? some(values.map(String)) : `${least} to ${most}`,
    ),
  ];
  const tools = link(`#/write/${model.id}`, "Edit the text", "button small");
  const variables = card({ title: "Variables", tools }, listedTable(columns, () => rows).element);
  if (!Object.keys(model.constants).length) return { element: variables, modelId: () => model.id };
  const constants = constantsCard(model, signal);
  return { element: pair(variables, constants.element), modelId: constants.modelId };
}

function constantsCard({ id, constants }, signal) {
  const shown = Object.entries(constants).map(([name, value]) => [name, JSON.stringify(value)]);
  const fields = shown.map(([name, value], index) => ({
    name: `constant-${index}`,
    label: name,
    type: "text",
    value,
    placeholder: "As in the text",
    leading: true,
  }));
  async function modelId() {
    const typed = [...new FormData(body).values()].map((text) => text.trim());
    if (shown.every(([, value], index) => value === typed[index])) return id;
    const { language, text, options } = await get(`models/${id}/source`, signal);
    // The others are left out, so a constant that is worked out from these follows them.
    const set = shown.flatMap(([name, value], index) => {
      const isSet = typed[index] !== value || Object.hasOwn(options.constants ?? {}, name);
      return isSet && typed[index] ? [`${name}=${typed[index]}`] : [];
    });
    const file = new File([text], `model.${language}`);
    return (await upload([file], { ...options, constants: set.join(",") }, signal)).id;
  }
  const submit = async () => (location.hash = `#/models/${await modelId()}`);
  const body = form({ fields, action: "Check", refusal: "The model was refused", submit });
  body.classList.add("narrow");
  body.querySelector(".primary").classList.remove("primary");
  const note = "A job uses the values that are typed here.";
  return { element: card({ title: "Constants", note }, body), modelId };
}
