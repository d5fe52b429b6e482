// One field for each top-level xsl:param. A field that is left empty keeps the default.

import { $, element } from "./dom.js";

const typed = new Map(); // survives edits that remove a parameter for a moment
let shown = "";

export function forgetParameters() {
  typed.clear();
  shown = "";
  $("#parameters").replaceChildren();
}

/** Returns the values to run with. */
export function showParameters(parameters) {
  if (JSON.stringify(parameters) !== shown) {
    shown = JSON.stringify(parameters);
    $("#parameters").replaceChildren(...parameters.map(field));
  }
  return Object.fromEntries([...new FormData($("#parameters"))].filter(([, value]) => value !== ""));
}

function field({ name, type, default: fallback }) {
  const common = { name, "aria-label": name, oninput: ({ target }) => typed.set(name, target.value) };
  const option = (value, label = value) => element("option", { value }, label);
  const input = type === "boolean"
    ? element("select", common, option("", `default (${fallback})`), option("true"), option("false"))
    : element("input", { ...common, placeholder: fallback, autocomplete: "off", inputmode: type === "number" ? "decimal" : null });
  input.value = typed.get(name) ?? "";
  return element("label", {}, `$${name}`, input);
}
