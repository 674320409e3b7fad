// The API key: asked for when the service wants it, kept for this tab, and sent only as a header.

import { h, remark } from "./dom.js";

const STORED = "gainbound-key";
const KEPT = "This tab keeps it until you close it.";
let asking = null;

export const storedKey = () => sessionStorage.getItem(STORED);

/** Resolves once there is a key to try in place of the refused one. */
export async function replaceKey(refused) {
  if (storedKey() !== refused) return;
  asking ??= ask(refused !== null).finally(() => (asking = null));
  await asking;
}

function ask(wasWrong) {
  const input = h("input", {
    type: "password",
    id: "api-key",
    required: true,
    pattern: " *[!-~]+ *",
    title: "Printable ASCII characters, without spaces",
    autocomplete: "off",
  });
  const form = h(
    "form",
    { class: "stack" },
    h("h2", { id: "key-title" }, "This service needs its key"),
    remark("It is the GAINBOUND_API_KEY that the service was started with. ", KEPT),
    h("div", { class: "stack field" }, h("label", { for: input.id }, "API key"), input),
    wasWrong && h("p", { class: "wrong", role: "alert" }, "The service refused that key."),
    h("button", { class: "button primary" }, "Continue"),
  );
  // Nothing works without the key, so Escape does not dismiss the question.
  const onclose = () => dialog.isConnected && dialog.showModal();
  const dialog = h("dialog", { "aria-labelledby": "key-title", onclose }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      sessionStorage.setItem(STORED, input.value.trim());
      dialog.remove();
      resolve();
    });
  });
}
