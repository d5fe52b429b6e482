// The output pane's tabs. Each asks the server only while it is open.

import { $, copy, counted, duration, element, problem, size } from "./dom.js";
import { showGraph } from "./graph.js";
import { plan, sql } from "./highlight.js";
import { ask, failed } from "./server.js";

export const TABS = ["result", "sql", "graph", "plan"];

/** Returns the function that opens a tab. */
export function setUpTabs(onOpen) {
  function open(name) {
    for (const each of TABS) {
      $(`#${each}`).hidden = each !== name;
      $(`#${each}-tab`).setAttribute("aria-selected", each === name);
      $(`#${each}-tab`).tabIndex = each === name ? 0 : -1;
    }
    onOpen(name);
  }
  TABS.forEach((name, index) => {
    $(`#${name}-tab`).onclick = () => open(name);
    $(`#${name}-tab`).onkeydown = ({ key }) => {
      const target = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: -1 }[key];
      if (target === undefined) return;
      const next = TABS.at(target % TABS.length);
      $(`#${next}-tab`).focus();
      open(next);
    };
  });
  $("#copy-sql").onclick = (event) => copy($("#statement").textContent, event.target);
  return open;
}

export const fillers = {
  async sql(job, signal) {
    const text = await ask("sql", job, signal);
    $("#statement").innerHTML = sql(text);
    $("#sql-size").textContent = `One statement · ${counted(text.split("\n").length, "line")} · parameters inlined`;
  },

  async graph(job, signal, jumpTo) {
    showGraph(await ask("graph", job, signal), jumpTo);
  },

  async plan(job, signal) {
    $("#steps").innerHTML = plan(await ask("plan", job, signal));
    $("#plan").classList.remove("stale");
    $("#timings").replaceChildren(element("p", { class: "faint" }, "Running the whole statement to time it…"));
    try {
      showTimings(await ask("timings", job, signal));
    } catch (error) {
      if (!failed(error)) throw error;
      $("#timings").replaceChildren(problem("error", error));
    }
  },
};

function showTimings(timings) {
  const steps = [
    ["Compiling", timings.compiling, "--tone: var(--violet)"],
    ["To the first byte", timings.first, "--tone: var(--accent)"],
    ["The rest", timings.rest, "--tone: var(--blue)"],
  ];
  const figure = (name, value, style) => element("div", { style }, element("dt", {}, name), element("dd", {}, value));
  $("#timings").replaceChildren(
    element("dl", {},
      steps.map(([name, seconds, tone]) => figure(name, duration(seconds), tone)),
      figure("Result", size(timings.bytes))),
    element("div", { class: "shares" },
      steps.map(([, seconds, tone]) => element("span", { style: `${tone}; flex: ${Math.ceil(seconds * 1e4)}` }))));
  $("#steps").innerHTML = plan(timings.plan);
}
