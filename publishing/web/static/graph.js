// The Call graph tab. Calls run from left to right, and those that close a cycle are dashed.

import { $, element, shape } from "./dom.js";
import { qtree } from "./highlight.js";

const HEIGHT = 42;
const ROW = 58;
const GAP = 36;
const MARGIN = 16;
const LETTER = 7.3; // pixels, in a box's title
const SMALL_LETTER = 6.4;
const MOST_LETTERS = 24;
const SMALLEST = 0.6; // the picture shrinks this far to fit, and then scrolls

/** `jumpTo` gives, for a place, a function that shows it in the editor, if it is there. */
export function showGraph(graph, jumpTo) {
  const boxes = graph.boxes.map((box) => ({ ...box, ...captions(box), onward: [] }));
  const arrows = graph.arrows.map(([from, to]) => ({ from: boxes[from], to: boxes[to] }));
  const { width, height } = layOut(boxes, arrows);

  function light(lit, isLit) {
    for (const box of boxes) box.shape.classList.toggle("lit", lit.includes(box));
    for (const arrow of arrows) arrow.shape.classList.toggle("lit", isLit(arrow));
  }
  const lighting = (lit, isLit) => {
    const [on, off] = [() => light(lit, isLit), () => light([], () => false)];
    return { onmouseenter: on, onfocus: on, onmouseleave: off, onblur: off };
  };

  for (const arrow of arrows) {
    arrow.shape = shape("path", { class: arrow.back ? "arrow back" : "arrow", d: curve(arrow), "marker-end": "url(#tip)" });
  }
  for (const box of boxes) {
    const touches = ({ from, to }) => from === box || to === box;
    const jump = jumpTo(box.place);
    const where = box.place ? `\n${box.place.file}:${box.place.line}` : "";
    box.shape = shape("g", {
      class: `box ${box.kind}`,
      transform: `translate(${box.x} ${box.y})`,
      ...lighting([box, ...arrows.filter(touches).flatMap(({ from, to }) => [from, to])], touches),
      ...(jump && { role: "link", tabindex: 0, onclick: jump, onkeyup: ({ key }) => key === "Enter" && jump() }),
    },
    shape("title", {}, `${box.title}\nat ${box.at}${where}`),
    shape("rect", { width: box.width, height: HEIGHT, rx: 8 }),
    shape("text", { x: 10, y: 18 }, box.heading),
    shape("text", { x: 10, y: 33 }, box.subheading));
  }
  const tip = { id: "tip", viewBox: "0 0 8 8", refX: 8, refY: 4, markerWidth: 8, markerHeight: 8, orient: "auto" };
  $("#picture").replaceChildren(shape("svg", {
    viewBox: `0 0 ${width} ${height}`,
    style: `--full: ${width}px; --least: ${width * SMALLEST}px`,
    role: "group",
    "aria-label": "The call graph",
  },
  shape("marker", { ...tip, markerUnits: "userSpaceOnUse" }, shape("path", { d: "M0 .5L8 4L0 7.5z" })),
  arrows.map((arrow) => arrow.shape),
  boxes.map((box) => box.shape)));

  const trail = [];
  $("#paths").replaceChildren(...graph.paths.map(({ length, box, label, cyclic }) => {
    trail.splice(length, Infinity, boxes[box]);
    const path = [...trail];
    const follows = ({ from, to }) => path.some((step, index) => step === from && path[index + 1] === to);
    const style = `padding-left: ${6 + Math.min(length, 30) * 14}px`;
    return element("li", {}, element("button", { style, onclick: jumpTo(boxes[box]?.place), ...lighting(path, follows) },
      element("span", { class: "faint" }, length ? "→ " : ""), label, cyclic && " ↻"));
  }));
  const listed = graph.complete ? graph.total : `the first ${graph.paths.length} of ${graph.total}`;
  $("#path-count").textContent = `· ${listed}; each extends the one it is indented under`;
  $("#graph-notes").hidden = !graph.notes.length;
  $("#graph-notes").textContent = graph.notes.join(" ");
  $("#qtrees").innerHTML = qtree(graph.qtrees);
  $("#program").textContent = graph.program;
}

function captions({ title, at, cyclic }) {
  const heading = (cyclic ? "↻ " : "") + (title.length > MOST_LETTERS ? `${title.slice(0, MOST_LETTERS - 1)}…` : title);
  const steps = at.split("/");
  let subheading = at;
  for (let kept = steps.length - 2; subheading.length > MOST_LETTERS && kept > 0; kept--) {
    subheading = `…/${steps.slice(-kept).join("/")}`;
  }
  if (subheading.length > MOST_LETTERS) subheading = `…${at.slice(1 - MOST_LETTERS)}`;
  return { heading, subheading, width: 20 + Math.max(heading.length * LETTER, subheading.length * SMALL_LETTER) };
}

/** A box's column is its longest chain of calls. It sits beside the middle of the boxes that it owns. */
function layOut(boxes, arrows) {
  const order = [];
  const visit = (box) => {
    box.state = "open";
    for (const arrow of arrows.filter(({ from }) => from === box)) {
      arrow.back = arrow.to.state === "open";
      if (!arrow.back) box.onward.push(arrow.to);
      if (!arrow.to.state) visit(arrow.to);
    }
    box.state = "done";
    order.unshift(box);
  };
  for (const box of boxes) if (!box.state) visit(box);

  const widths = [];
  for (const box of order) {
    box.column ??= 0;
    widths[box.column] = Math.max(widths[box.column] ?? 0, box.width);
    for (const next of box.onward) {
      if ((next.column ?? 0) <= box.column) Object.assign(next, { column: box.column + 1, owner: box });
    }
  }
  const left = (column) => widths.slice(0, column).reduce((sum, width) => sum + width + GAP, 2);

  let rows = 0;
  const place = (box) => {
    const owned = box.onward.filter((next) => next.owner === box);
    owned.forEach(place);
    box.y = owned.length ? (owned[0].y + owned.at(-1).y) / 2 : MARGIN + ROW * rows++;
    Object.assign(box, { x: left(box.column), width: widths[box.column] });
  };
  order.filter((box) => !box.owner).forEach(place);
  return { width: left(widths.length) - GAP + 2, height: 2 * MARGIN + ROW * (rows - 1) + HEIGHT };
}

function curve({ from, to, back }) {
  if (from === to) return `M${from.x + from.width - 14} ${from.y}c0 -18 -26 -18 -26 0`;
  const [x1, x2] = back ? [from.x, to.x + to.width] : [from.x + from.width, to.x];
  const [y1, y2] = [from.y, to.y].map((y) => y + HEIGHT / 2 + (back ? 11 : 0));
  const [middle, straight] = [(x1 + x2) / 2, back ? -8 : 8];
  return `M${x1} ${y1}C${middle} ${y1} ${middle - straight} ${y2} ${x2 - straight} ${y2}h${straight}`;
}
