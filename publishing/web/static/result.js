// The Result tab.

import { $, element, size } from "./dom.js";
import { MARKUP, escaped, xml } from "./highlight.js";

const MOST_RECORDS = 2000;
const EXTENSIONS = { "text/csv": "csv", "application/json": "json", "image/svg+xml": "svg" };

let shown = null;

export const extension = () => EXTENSIONS[shown?.format.media_type] ??
  { html: "html", text: "txt" }[shown?.format.method] ?? "xml";

export function showResult(result) {
  const { text, format, complete, bytes } = result;
  const same = shown?.text === text && JSON.stringify(shown.format) === JSON.stringify(format);
  shown = result;
  $("#format").textContent = `${format.media_type} · ${format.encoding}`;
  $("#cut").hidden = complete;
  $("#cut").textContent = `This is the first ${size(bytes)} of a larger result. Download gives all of it.`;
  if (same) return;
  paintSource();
  render(result);
}

export function showAs(source) {
  $("#as-source").setAttribute("aria-pressed", source);
  $("#as-rendered").setAttribute("aria-pressed", !source);
  $("#source").hidden = !source;
  $("#rendered").hidden = source;
  paintSource();
}

function paintSource() {
  if (!shown || $("#source").hidden) return;
  $("#source").innerHTML = (shown.format.method === "text" ? escaped : xml)(shown.text);
}

function render({ text, format, complete }) {
  const root = $("#rendered");
  const drawn = /html|svg/.test(format.media_type) ||
    (format.method === "xml" && /^<(?:html|svg)\b/.test(text.split(MARKUP).find((part) => /^<[^?!]/.test(part))));
  if (!text) return root.replaceChildren(element("p", { class: "faint" }, "The result is empty."));
  if (drawn) return frame(root, text);
  const rows = format.method === "text" && records(text, complete);
  if (rows) {
    const cells = (row) => element("tr", {}, row.map((cell) => element("td", {}, cell)));
    const rest = `The first ${MOST_RECORDS.toLocaleString("en")} records. Source shows more.`;
    root.replaceChildren(element("table", {}, rows.slice(0, MOST_RECORDS).map(cells)));
    if (rows.length > MOST_RECORDS) root.append(element("p", { class: "faint" }, rest));
    return;
  }
  root.replaceChildren(element("pre", { class: "code" }));
  root.firstChild.innerHTML = format.method === "text" ? escaped(text) : xml(indented(text));
}

/** An empty sandbox: no scripts, no forms, and an origin of its own. The old frame stays until the new one is in. */
function frame(root, text) {
  const srcdoc = `<base href="about:srcdoc">${text}`; // so that links within the result work
  const next = element("iframe", { sandbox: "", title: "The rendered result", class: "loading", srcdoc });
  next.onload = () => {
    while (next.previousSibling) next.previousSibling.remove();
    next.removeAttribute("class");
    // Any other link is blocked, which leaves an error page in the frame.
    next.onload = () => next.nextSibling || frame(root, text);
  };
  root.append(next);
}

/** XML with one element on each line, for reading only. */
function indented(text) {
  const parts = text.split(MARKUP).filter((part) => part.trim());
  const isEnd = (part) => part?.startsWith("</");
  const lines = [];
  let depth = 0;
  for (let index = 0; index < parts.length; index++) {
    let line = parts[index];
    let opens = /^<[^?!/]/.test(line) && !line.endsWith("/>");
    const whole = isEnd(parts[index + 1]) ? 1 : parts[index + 1]?.[0] !== "<" && isEnd(parts[index + 2]) ? 2 : 0;
    if (isEnd(line)) depth = Math.max(depth - 1, 0);
    if (opens && whole) {
      line = parts.slice(index, index + whole + 1).join("");
      index += whole;
      opens = false;
    }
    lines.push("  ".repeat(Math.min(depth, 40)) + line.trim());
    if (opens) depth++;
  }
  return lines.join("\n");
}

/** The records of the text, if it is CSV with the same number of fields throughout. */
function records(text, complete) {
  const rows = [[]];
  let end = 0;
  for (const [all, quoted, bare, after] of text.matchAll(/(?:"([^"]*(?:""[^"]*)*)"|([^",\r\n]*))(,|\r?\n|$)/gy)) {
    if (!all && !rows.at(-1).length) break;
    rows.at(-1).push(quoted?.replaceAll('""', '"') ?? bare);
    if (after.endsWith("\n")) rows.push([]);
    end += all.length;
    if (!after) break;
  }
  if (!complete || !rows.at(-1).length) rows.pop();
  const regular = rows.length > 1 && rows[0].length > 1 && rows.every((row) => row.length === rows[0].length);
  return regular && (end === text.length || !complete) ? rows : null;
}
