// The stylesheet editor: a textarea, so that selection, undo and input methods are the browser's own.

import { element } from "./dom.js";
import { MARKUP, xml } from "./highlight.js";

const LINE = 20; // pixels, as in page.css
const PADDING = 8;
const INDENT = "  ";

export class Editor {
  #input;
  #text;
  #numbers;
  #band;
  #marked = null;
  #leaving = false;

  constructor(root, onChange) {
    this.#input = root.querySelector("textarea");
    this.#text = root.querySelector("pre");
    this.#numbers = root.querySelector(".gutter div");
    this.#band = root.querySelector(".band");
    this.#input.addEventListener("input", () => {
      this.#paint();
      onChange();
    });
    this.#input.addEventListener("scroll", () => this.#follow());
    this.#input.addEventListener("keydown", (event) => this.#key(event));
  }

  get value() {
    return this.#input.value;
  }

  set value(text) {
    if (text === this.value) return;
    this.#input.value = text;
    this.#input.setSelectionRange(0, 0);
    this.#paint();
  }

  set readOnly(value) {
    this.#input.readOnly = value;
  }

  rewind() {
    this.#input.scrollTo(0, 0);
  }

  /** Mark a line as the place of an error, or none with null. */
  mark(line) {
    this.#marked = line;
    this.#input.setAttribute("aria-invalid", line !== null);
    this.#number();
  }

  jump(line) {
    const lines = this.value.split("\n");
    const start = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
    const caret = start + Math.max((lines[line - 1] ?? "").search(/\S/), 0);
    this.#input.setSelectionRange(caret, caret);
    this.#input.focus();
    this.#input.scrollTo(0, (line - 1) * LINE - this.#input.clientHeight / 3);
  }

  insert(text) {
    this.#input.focus();
    // Unlike setRangeText, this can be undone.
    document.execCommand("insertText", false, text);
  }

  #paint() {
    this.#text.innerHTML = xml(this.value);
    this.#number();
  }

  #number() {
    const count = this.value.split("\n").length;
    const line = this.#marked && Math.min(this.#marked, count);
    const range = (from, to) => Array.from({ length: to - from }, (_, index) => `${from + index + 1}\n`).join("");
    const parts = line ? [range(0, line - 1), element("mark", {}, `${line}\n`), range(line, count)] : [range(0, count)];
    this.#numbers.replaceChildren(...parts);
    this.#band.hidden = !line;
    this.#band.style.top = `${PADDING + (line - 1) * LINE}px`;
    this.#follow();
  }

  #follow() {
    const { scrollLeft, scrollTop } = this.#input;
    this.#text.style.translate = `${-scrollLeft}px ${-scrollTop}px`;
    this.#numbers.style.translate = this.#band.style.translate = `0 ${-scrollTop}px`;
  }

  #key(event) {
    const leaving = this.#leaving;
    if (event.key !== "Shift") this.#leaving = event.key === "Escape";
    if (this.#input.readOnly || event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
    const before = this.value.slice(0, this.#input.selectionStart);
    if (event.key === "Tab" && !leaving) this.#indent(event.shiftKey);
    else if (event.key === "Enter") this.insert(newLine(before));
    else if (event.key === "/" && before.endsWith("<") && unclosed(before)) this.#close(before);
    else return;
    event.preventDefault();
  }

  #indent(outwards) {
    const { selectionStart: from, selectionEnd: to, value } = this.#input;
    if (from === to && !outwards) return this.insert(INDENT);
    const start = value.slice(0, from).lastIndexOf("\n") + 1;
    const end = `${value}\n`.indexOf("\n", Math.max(to - 1, from));
    const lines = value.slice(start, end);
    const changed = outwards ? lines.replace(/^(?: {1,2}|\t)/gm, "") : lines.replace(/^(?=.)/gm, INDENT);
    if (changed === lines) return;
    this.#input.setSelectionRange(start, end);
    this.insert(changed);
    const caret = Math.max(start, from + changed.length - lines.length);
    this.#input.setSelectionRange(...(from === to ? [caret, caret] : [start, start + changed.length]));
  }

  /** Finish an end tag. On a line of its own, it moves under its start tag. */
  #close(before) {
    const { name, indent } = unclosed(before);
    const line = before.slice(before.lastIndexOf("\n") + 1);
    if (line.trim() !== "<") return this.insert(`/${name}>`);
    this.#input.selectionStart = before.length - line.length;
    this.insert(`${indent}</${name}>`);
  }
}

const indentOf = (text) => /^[ \t]*/.exec(text.slice(text.lastIndexOf("\n") + 1))[0];

function newLine(before) {
  const opens = /<[^\s<>!?/][^<]*(?<!\/)>[ \t]*$|<\w>$/.test(before.slice(before.lastIndexOf("\n") + 1));
  return `\n${indentOf(before)}${opens ? INDENT : ""}`;
}

/** The innermost element that is open at the end of the text. */
function unclosed(text) {
  const open = [];
  for (const { 0: markup, index } of text.matchAll(new RegExp(MARKUP, "g"))) {
    if (markup.startsWith("</")) open.pop();
    else if (/^<[^!?]/.test(markup) && !markup.endsWith("/>")) open.push([/[^\s<>]+/.exec(markup)[0], index]);
  }
  const [name, index] = open.at(-1) ?? [];
  return name && { name, indent: indentOf(text.slice(0, index)) };
}
