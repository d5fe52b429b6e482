// The view as a tree. A node's children are made when it opens, and its values are read when it shows.

import { $, copy, element } from "./dom.js";
import { ask, failed } from "./server.js";

const OPEN_ROWS = 40; // nodes are opened at the start, level by level, until this many show

/** `actions` maps the label of a button to what it does with the chosen node's XPath. */
export function showTree(entries, actions) {
  const root = $("#tree");
  const tops = [];
  const nodes = entries.map((entry) => ({ ...entry, children: [] }));
  for (const node of nodes) (nodes[node.parent]?.children ?? tops).push(node);
  const nodeOf = new WeakMap();
  let chosen = null;
  let queue = Promise.resolve();

  // One at a time, so that the stylesheet never waits for them.
  const samples = (node, urgent) => {
    const read = () => (node.samples ??= ask("samples", { path: node.path }).catch((error) => void failed(error)));
    return urgent ? read() : (queue = queue.then(read));
  };
  const observer = new IntersectionObserver((changes) => {
    for (const { target } of changes.filter((change) => change.isIntersecting)) {
      observer.unobserve(target);
      samples(nodeOf.get(target.closest("li"))).then((values) => (target.textContent = values?.[0] ?? ""));
    }
  }, { root });

  function item(node) {
    const sample = element("span", { class: "sample faint" });
    const row = element("div", { class: "row", title: node.value ?? node.table },
      element("span", { class: "twist" }),
      element("code", { class: node.kind === "attribute" ? "t-attribute" : node.kind === "element" ? "t-tag" : "t-mark" },
        node.step),
      node.table && element("span", { class: "badge" }, node.table),
      sample);
    const expanded = node.children.length ? false : null;
    node.item = element("li", { role: "treeitem", tabindex: -1, "aria-label": node.step, "aria-expanded": expanded }, row);
    nodeOf.set(node.item, node);
    if (node.sampled) observer.observe(sample);
    return node.item;
  }

  const isOpen = (node) => node.item.getAttribute("aria-expanded") === "true";

  function toggle(node, open = !isOpen(node)) {
    if (!node.children.length) return;
    node.group ??= node.item.appendChild(element("ul", { role: "group" }, node.children.map(item)));
    node.item.setAttribute("aria-expanded", open);
  }

  function choose(node) {
    if (!node) return;
    for (const other of root.querySelectorAll('[tabindex="0"]')) other.tabIndex = -1;
    chosen?.item.removeAttribute("aria-selected");
    chosen = node;
    node.item.setAttribute("aria-selected", true);
    node.item.tabIndex = 0;
    describe(node);
    node.item.focus({ preventScroll: true });
    node.item.firstChild.scrollIntoView({ block: "nearest" });
  }

  function describe(node) {
    const values = element("span", { class: "faint" }, "…");
    const code = (text) => text && element("code", {}, text);
    const facts = [
      ["Table", code(node.table)],
      ["Rows", code(node.detail)],
      ["Value", code(node.value)],
      ["Type", node.type],
      ["Samples", node.sampled && values],
    ].filter(([, fact]) => fact);
    $("#node").replaceChildren(
      element("code", { id: "node-path" }, node.path.split(/(?=\/)/).flatMap((step) => [element("wbr"), step])),
      element("div", { class: "actions" },
        element("button", { onclick: (event) => copy(node.path, event.target) }, "Copy"),
        Object.entries(actions).map(([label, act]) => element("button", { onclick: () => act(node.path) }, label))),
      element("dl", {}, facts.flatMap(([name, fact]) => [element("dt", {}, name), element("dd", {}, fact)])));
    if (!node.sampled) return;
    samples(node, true).then((found) => {
      if (found?.length) values.replaceWith(...found.map((value) => element("div", { title: value }, value)));
      else values.textContent = found ? "none" : found === null ? "too slow to read" : "cannot be read";
    });
  }

  const visible = (list) => list.flatMap((node) => [node, ...(isOpen(node) ? visible(node.children) : [])]);

  root.onclick = ({ target }) => {
    const node = nodeOf.get(target.closest(".row")?.parentNode);
    if (!node) return;
    toggle(node, target.matches(".twist") || node === chosen ? !isOpen(node) : true);
    choose(node);
  };
  root.onkeydown = (event) => {
    const node = nodeOf.get(event.target);
    if (!node || event.altKey || event.ctrlKey || event.metaKey) return;
    const shown = visible(tops);
    const move = {
      ArrowDown: () => choose(shown[shown.indexOf(node) + 1]),
      ArrowUp: () => choose(shown[shown.indexOf(node) - 1]),
      ArrowRight: () => (isOpen(node) ? choose(node.children[0]) : toggle(node, true)),
      ArrowLeft: () => (isOpen(node) ? toggle(node, false) : choose(nodes[node.parent])),
      Home: () => choose(shown[0]),
      End: () => choose(shown.at(-1)),
      Enter: () => choose(node),
      " ": () => toggle(node),
    }[event.key];
    if (!move) return;
    event.preventDefault();
    move();
  };

  root.replaceChildren(...tops.map(item));
  if (tops.length) tops[0].item.tabIndex = 0;
  const shown = [...tops];
  for (const node of shown) {
    if (node.parent !== null && shown.length + node.children.length > OPEN_ROWS) continue;
    toggle(node, true);
    shown.push(...node.children);
  }
}
