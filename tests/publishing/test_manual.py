"""The examples in the manual work."""

import gzip
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from lxml import etree

ROOT = Path(__file__).parents[2]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(examples(page, "sh")).replace("\\\n", "").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def test_command_line(cli, here):
    shutil.copytree(ROOT / "samples/shop", here, dirs_exist_ok=True)
    Path("customers.xsl").write_text(*examples("docs/command-line.md", "xml"))
    for line in commands("docs/command-line.md"):
        program, *words = shlex.split(line)
        if program == "xslt2sql":
            run = cli(*words)
            assert (run.code, run.err) == (0, ""), line
            assert run.out or "-o" in words, line
        elif shutil.which(program):
            assert etree.XML(subprocess.check_output(line, shell=True)).tag == "rss"
    assert etree.parse("customers/customer-1.xml").getroot().tag == "customer"
    etree.XMLSchema(file="shop.xsd").assertValid(etree.XML(gzip.decompress(Path("shop.xml.gz").read_bytes())))


def test_library(here, capsys):
    shutil.copytree(ROOT / "samples/shop", here, dirs_exist_ok=True)
    exec("".join(examples("docs/library.md", "python")), {})
    assert "SELECT" in capsys.readouterr().out
    assert Path("orders.csv").read_text("utf-8").startswith("order,date")


def test_samples(cli, here):
    shutil.copytree(ROOT / "samples", here / "samples")
    lines = [
        line for line in commands("samples/README.md") if "postgresql" not in line and "psql" not in line
    ]
    assert [cli(*shlex.split(line)[1:])[::2] for line in lines] == [(0, "")] * 3
    assert "2025" in Path("report.html").read_text("utf-8")


def test_the_architecture_page_quotes_its_golden_file():
    case = ROOT / "tests/golden/cases/tour"
    (source,) = examples("docs/architecture.md", "xml")
    assert source in case.with_suffix(".xsl").read_text("utf-8")
    golden, stages = case.with_suffix(".golden").read_text("utf-8"), examples("docs/architecture.md", "text")
    assert len(stages) == 5
    assert [stage for stage in stages if stage not in golden] == []
