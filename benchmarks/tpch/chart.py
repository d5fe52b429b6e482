"""The findings as a dot chart: a panel for each engine, a row for each work."""

from __future__ import annotations

from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from benchmarks.tpch.results import Findings

# Colours that colour-blind readers can tell apart, each with a shape of its own.
STYLES = {
    "hand-written SQL": ("#000000", "|"),
    "xslt2sql": ("#0072b2", "o"),
    "libxslt": ("#e69f00", "s"),
    "Saxon-HE": ("#009e73", "D"),
    "query_to_xml": ("#cc79a7", "P"),
}


def draw(findings: Findings, file: Path) -> None:
    engines = list(dict.fromkeys(result.engine for result in findings.results))
    works = list(dict.fromkeys(result.work for result in findings.results))
    figure = Figure(figsize=(3 + 3.5 * len(engines), 1.9 + 0.22 * len(works)), layout="constrained")
    panels = figure.subplots(ncols=len(engines), sharex=True, sharey=True, squeeze=False)[0]
    legend = {}
    for engine, panel in zip(engines, panels, strict=True):
        for result in (result for result in findings.results if result.engine == engine):
            timings = {"xslt2sql": result.product, "hand-written SQL": result.sql} | result.peers
            for name, timing in timings.items():
                (colour, shape), row = STYLES[name], works.index(result.work)
                if timing.time:
                    (legend[name],) = panel.plot(timing.time, row, shape, color=colour, markeredgewidth=1.5)
                elif timing.status == "time-out" and timing.seconds:
                    panel.plot(timing.seconds, row, ">", color=colour, fillstyle="none")
        panel.set(title=engine, xscale="log", xlabel="seconds", ylim=(len(works) - 0.5, -0.5))
        panel.set_yticks(range(len(works)), works)
        panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        panel.tick_params(axis="x", which="minor", labelbottom=False)
        panel.grid(color="#e5e5e5")
    figure.suptitle(
        f"TPC-H data at scale {findings.scale:g}. Arrow: time-out. No mark: no right answer.", size=10
    )
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=3, frameon=False)
    # Text stays text, and the same findings give the same file.
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "xslt2sql"}):
        figure.savefig(file, format="svg", metadata={"Date": None})
