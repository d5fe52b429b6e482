// The page: which stylesheet is open, and running it whenever it changes.

import { $, download, duration, element, problem, remembered, size } from "./dom.js";
import { Editor } from "./editor.js";
import { setUpLayout, showPane } from "./layout.js";
import { forgetParameters, showParameters } from "./parameters.js";
import { question, setUpQuestion } from "./question.js";
import { extension, showAs, showResult } from "./result.js";
import { address, ask, failed, latest, whole } from "./server.js";
import { TABS, fillers, setUpTabs } from "./tabs.js";
import { showTree } from "./tree.js";

const PAUSE = 250; // milliseconds after the last key

const draft = (name) => remembered("sessionStorage", `draft ${name}`);
const [newRun, newFill, newFile] = [latest(), latest(), latest()];
const filled = new Map(); // the job that each tab shows
const editor = new Editor($("#editor"), edited);

let view;
let open = null; // the stylesheet's name ("" for a new one) and its text on the server
let job = null; // what was last sent to run
let tab = "result";
let timer;

const isEdited = () => editor.value !== open.text;
// The text is sent and saved as UTF-8, whatever the file was.
const source = () => editor.value.replace(/^(<\?xml[^>]*\sencoding\s*=\s*["'])[^"']*/, "$1UTF-8");
const baseName = () => open.name.split("/").at(-1) || "new";

function status(state, text) {
  $("#status").dataset.state = state;
  if (text) $("#status").textContent = text;
}

function jumpTo(place) {
  if (!place?.line || !["<stylesheet>", `${open?.name}.xsl`].includes(place.file)) return null;
  return () => {
    showPane("editor");
    editor.jump(place.line);
  };
}

function showFailure(error) {
  if (!failed(error)) return;
  const jump = jumpTo(error.place);
  const hint = error.cause.includes("may not read")
    ? "Edited text may read no file. Save it in the folder of stylesheets, and it runs from there."
    : error.hint;
  editor.mark(jump ? error.place.line : null);
  $("#problems").replaceChildren(problem("error", { cause: error.cause, place: error.place, hint }, jump));
  status("failed", `${jump ? `Line ${error.place.line}: ` : ""}${error.cause.split("\n")[0]}`);
}

function edited() {
  draft(open.name).set(isEdited() ? editor.value : null);
  $("#edited").hidden = $("#revert").hidden = !isEdited();
  runSoon();
}

function runSoon() {
  clearTimeout(timer);
  newRun();
  status("busy");
  timer = setTimeout(run, PAUSE);
}

async function run() {
  clearTimeout(timer);
  const signal = newRun();
  const slow = setTimeout(() => signal.aborted || status("busy", "Running…"), 400);
  newFill();
  job = null;
  status("busy");
  try {
    // A file that is not edited runs from the folder, where it may import others.
    const stylesheet = open.name && !isEdited() ? { name: open.name } : { source: source() };
    job = { ...stylesheet, params: showParameters(await ask("parameters", stylesheet, signal)) };
    $("#open").hidden = !job.name;
    $("#open").href = address(job);
    fill();
    const result = await ask("result", job, signal);
    showResult(result);
    $("#result").classList.remove("stale");
    editor.mark(null);
    $("#problems").replaceChildren(
      ...result.warnings.map((warning) => problem("warning", warning, jumpTo(warning.place))),
      ...result.messages.map((text) => problem("message", { cause: `xsl:message: ${text}` })));
    const amount = `${result.complete ? "" : "The first "}${size(result.bytes)}`;
    status("done", `${amount} in ${duration(result.running)} · compiled in ${duration(result.compiling)}`);
  } catch (error) {
    if (!failed(error)) return;
    for (const name of job ? ["result"] : TABS) $(`#${name}`).classList.add("stale");
    showFailure(error);
  } finally {
    clearTimeout(slow);
    $("#download").disabled = !job;
  }
}

async function fill() {
  const [name, wanted, signal] = [tab, job, newFill()];
  if (!wanted || !fillers[name] || filled.get(name) === wanted) return;
  $(`#${name}`).classList.add("stale");
  try {
    await fillers[name](wanted, signal, jumpTo);
    filled.set(name, wanted);
    $(`#${name}`).classList.remove("stale");
  } catch (error) {
    showFailure(error);
  }
}

/** Open a stylesheet, or read the open one again. Edits that were not saved come back with it. */
async function load(name) {
  const text = (name ? await ask("file", { name }, newFile()) : view.starter).replace(/\r\n?/g, "\n");
  const moved = open?.name !== name;
  if (!moved && open.text === text) return;
  if (!name) newFile();
  open = { name, text };
  editor.value = (view.editable ? draft(name).get() : null) ?? text;
  $("#picker").value = name;
  if (moved) {
    forgetParameters();
    editor.mark(null);
    editor.rewind();
    history.replaceState(null, "", `#${encodeURIComponent(name)}`);
    document.title = `${baseName()}.xsl · xslt2sql`;
  }
  edited();
  run();
}

/** Catch up with the server's files. Returns the names to choose from. */
async function synchronise() {
  const [files, current] = await Promise.all([ask("names"), ask("view")]);
  const changed = JSON.stringify(current) !== JSON.stringify(view);
  view = current;
  if (changed) showView();
  if (changed && open) run();
  const names = view.editable ? [...files, ""] : files;
  if (String([...$("#picker").options].map((option) => option.value)) !== String(names) || !open) {
    const option = (value) => element("option", { value }, value ? `${value}.xsl` : "New stylesheet");
    $("#picker").replaceChildren(...names.map(option));
    if (open) $("#picker").value = open.name;
  }
  return names;
}

function showView() {
  const actions = {
    Insert(path) {
      showPane("editor");
      editor.insert(path);
    },
    Ask(path) {
      showPane("output");
      question(path);
    },
  };
  showTree(view.entries, view.editable ? actions : {});
  $("#dialect").hidden = false;
  $("#dialect").textContent = view.dialect;
  $("#locked").hidden = view.editable;
  $("#question").hidden = editor.readOnly = !view.editable;
}

function save() {
  download(new Blob([source()]), `${baseName()}.xsl`);
}

function shortcut(event) {
  const command = (event.ctrlKey || event.metaKey) && !event.altKey && !event.shiftKey;
  const numbered = event.altKey && !event.ctrlKey && !event.key.match(/^[#@[\]{}|]$/) &&
    TABS[/^Digit(\d)$/.exec(event.code)?.[1] - 1];
  if (command && event.key === "Enter") run();
  else if (command && event.key === "s") save();
  else if (command && event.key === "k") {
    showPane("output");
    $("#xpath").select();
    $("#xpath").focus();
  } else if (numbered) {
    showPane("output");
    openTab(numbered);
  } else return;
  event.preventDefault();
}

async function start() {
  const names = await synchronise();
  const wanted = names.find((name) => name && location.hash === `#${encodeURIComponent(name)}`);
  const first = wanted ?? (location.href.endsWith("#") && view.editable ? "" : names[0]);
  if (first === undefined) return status("done", "This server has no stylesheets.");
  $("#picker").onchange = ({ target }) => load(target.value).catch(showFailure);
  await load(first);
  addEventListener("keydown", shortcut);
  // Whoever comes back to the window may have changed a file in another.
  addEventListener("focus", () => synchronise().then(() => load(open.name)).catch(showFailure));
}

const openTab = setUpTabs((name) => {
  tab = name;
  fill();
});
openTab(tab);
setUpLayout();
setUpQuestion();
$("#parameters").oninput = runSoon;
$("#parameters").onsubmit = (event) => event.preventDefault();
$("#as-source").onclick = () => showAs(true);
$("#as-rendered").onclick = () => showAs(false);
$("#save").onclick = save;
$("#revert").onclick = () => {
  $("#editor textarea").select();
  editor.insert(open.text); // as an edit, so that it can be undone
  editor.jump(1);
};
$("#download").onclick = async ({ target }) => {
  target.textContent = "Downloading…";
  await whole(job).then((blob) => download(blob, `${baseName()}.${extension()}`), showFailure);
  target.textContent = "Download";
};
editor.readOnly = true;
start().catch(showFailure);
