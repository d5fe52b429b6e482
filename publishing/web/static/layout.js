// The theme, the splitter, and the choice of pane in a narrow window.

import { $, remembered } from "./dom.js";

const root = document.documentElement;

export function showPane(name) {
  document.body.dataset.pane = name;
  for (const button of $(".panes").children) button.setAttribute("aria-pressed", button.dataset.pane === name);
}

export function setUpLayout() {
  for (const button of $(".panes").children) button.onclick = () => showPane(button.dataset.pane);

  const theme = remembered("localStorage", "theme");
  if (theme.get()) root.dataset.theme = theme.get();
  $("#theme").onclick = () => {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    root.dataset.theme = (root.dataset.theme ?? system) === "dark" ? "light" : "dark";
    theme.set(root.dataset.theme === system ? null : root.dataset.theme);
  };

  const splitter = $("#splitter");
  const split = (wanted) => {
    const share = Math.min(Math.max(wanted, 20), 80);
    splitter.setAttribute("aria-valuenow", Math.round(share));
    root.style.setProperty("--left", `${share}fr`);
    root.style.setProperty("--right", `${100 - share}fr`);
  };
  splitter.onpointerdown = (event) => {
    event.preventDefault();
    splitter.setPointerCapture(event.pointerId);
  };
  splitter.onpointermove = ({ pointerId, clientX }) => {
    const { left } = $("#editor-pane").getBoundingClientRect();
    if (splitter.hasPointerCapture(pointerId)) split((100 * (clientX - left)) / (innerWidth - left));
  };
  splitter.onkeydown = ({ key }) =>
    split(Number(splitter.getAttribute("aria-valuenow")) + ({ ArrowLeft: -4, ArrowRight: 4 }[key] ?? 0));
}
