// Small helpers for building and formatting. Text from the server is never parsed as markup.

export const $ = (selector) => document.querySelector(selector);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.slice(2), value);
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

export const element = (name, attributes = {}, ...children) =>
  fill(document.createElement(name), attributes, children);

export const shape = (name, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function duration(seconds) {
  return seconds >= 1 ? `${seconds.toFixed(2)} s` : `${(seconds * 1000).toFixed(seconds < 0.01 ? 1 : 0)} ms`;
}

export function size(bytes) {
  if (bytes < 1024) return counted(bytes, "byte");
  const [amount, unit] = bytes < 2 ** 20 ? [bytes / 1024, "KiB"] : [bytes / 2 ** 20, "MiB"];
  return `${Number(amount.toFixed(1))} ${unit}`;
}

export async function copy(text, button) {
  if (navigator.clipboard) {
    await navigator.clipboard.writeText(text);
  } else {
    // Plain HTTP from another machine has no clipboard object.
    document.addEventListener("copy", (event) => {
      event.clipboardData.setData("text/plain", text);
      event.preventDefault();
    }, { once: true });
    document.execCommand("copy");
  }
  button.dataset.label ??= button.textContent;
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = button.dataset.label), 1200);
}

export function download(blob, name) {
  // Without its type, or a result opened from this URL would run in the page's origin.
  const href = URL.createObjectURL(blob.slice(0, blob.size, "application/octet-stream"));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** An error, a warning or a message. `jump` is given if its place is in the editor. */
export function problem(kind, { cause, place, hint }, jump) {
  const where = jump
    ? element("button", { onclick: jump }, `Line ${place.line}`)
    : place?.line && !place.file.startsWith("<") ? `${place.file}:${place.line}: ` : null;
  // Further lines quote an expression and point into it.
  const [first, ...quoted] = cause.split("\n");
  return element("div", { class: `problem ${kind}` }, where, first,
    quoted.length > 0 && element("pre", {}, quoted.join("\n")),
    hint && element("small", {}, hint));
}

/** A value that outlives a reload, where the browser allows that. */
export function remembered(storage, key) {
  const name = `xslt2sql ${location.pathname} ${key}`;
  return {
    get() {
      try { return JSON.parse(window[storage].getItem(name)); } catch { return null; }
    },
    set(value) {
      try { window[storage].setItem(name, JSON.stringify(value)); } catch { /* It is full or forbidden. */ }
    },
  };
}
