// The XPath box.

import { $, counted, duration, element, problem } from "./dom.js";
import { escaped, xml } from "./highlight.js";
import { ask, failed, latest } from "./server.js";

const newSignal = latest();

export function setUpQuestion() {
  $("#question form").onsubmit = (event) => {
    event.preventDefault();
    question($("#xpath").value);
  };
  $("#question").addEventListener("keydown", ({ key }) => key === "Escape" && close());
}

export async function question(expression) {
  $("#xpath").value = expression;
  if (!expression.trim()) return close();
  show("Asking…", []);
  try {
    const { type, values, complete, running } = await ask("xpath", { expression }, newSignal());
    const what = type === "node-set" ? counted(values.length, "node") : `a ${type}`;
    show(`${complete ? what : `the beginning: ${what}`} · ${duration(running)}`, values.map((value) => {
      const line = element("pre", { class: "code wrapped" });
      line.innerHTML = (type === "node-set" && value.startsWith("<") ? xml : escaped)(value || " ");
      return line;
    }));
  } catch (error) {
    if (failed(error)) show("No answer", [problem("error", error)]);
  }
}

function show(summary, lines) {
  $("#answer").hidden = false;
  $("#answer").replaceChildren(
    element("header", {},
      element("span", { class: "faint gap" }, summary),
      element("button", { class: "quiet", onclick: close }, "Close")),
    ...lines);
}

function close() {
  newSignal();
  $("#answer").hidden = true;
  $("#xpath").focus();
}
