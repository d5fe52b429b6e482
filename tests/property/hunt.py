"""List the distinct failures in a range of seeds, each shrunk: python -m tests.property.hunt --seeds 0:500"""

import argparse
import re
import sys
import tempfile
from collections import Counter, defaultdict
from contextlib import ExitStack, closing
from pathlib import Path

from tests.conftest import DRIVERS, databases
from tests.property import data
from tests.property.cases import generate
from tests.property.running import Stored, Tables, judge, report, sharing, shrink
from tests.property.views import VIEWS
from tests.support.publisher import view_file


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", default="0:100", metavar="A:B", help="from A to before B, or one seed")
    parser.add_argument("--engine", default="sqlite", choices=["sqlite", *DRIVERS])
    parser.add_argument("--stored", action="store_true", help="load each document into a store")
    parser.add_argument("--share", action="store_true", help="share and outline all that can be")
    parser.add_argument("--refusals", action="store_true", help="shrink and show refusals too")
    parser.add_argument("--most", type=int, default=10, help="failures to shrink; the rest are only counted")
    parser.add_argument("--budget", type=int, default=200, help="runs to spend on shrinking each")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="keep each shrunk case's files")
    return parser.parse_args()


def _save(case, folder):
    folder.mkdir(parents=True, exist_ok=True)
    files = {**case.files(), "document.xml": case.document.encode()}
    for name, content in {**files, "view.xml": view_file(VIEWS[case.view]).encode()}.items():
        (folder / name).write_bytes(content)
    (folder / "rows.db").unlink(missing_ok=True)
    with closing(Tables(f"sqlite:///{folder / 'rows.db'}")) as tables:
        data.load(tables.engine, case.rows)


def hunt(seeds, holder, options):
    totals, causes, shown, shrunk = Counter(), defaultdict(list), set(), 0
    for seed in seeds:
        verdict = judge(case := generate(seed), holder)
        totals[verdict.kind] += 1
        if verdict.kind == "right":
            continue
        causes[verdict.kind, verdict.cause].append(seed)
        # Wrong answers can be told apart only once they are small.
        new = verdict.kind == "wrong" or len(causes[verdict.kind, verdict.cause]) == 1
        if new and shrunk < options.most and (verdict.failed or options.refusals):
            shrunk += 1
            case, verdict = shrink(case, verdict, holder, options.budget)
            if (outline := re.sub(r"\d+", "", case.modules.text())) not in shown:
                shown.add(outline)
                print(
                    re.sub(r"</?xsl:stylesheet[^>]*>\n?", "", report(case, verdict)), end="\n\n", flush=True
                )
                if options.save:
                    _save(case, options.save / str(seed))
    for (kind, cause), found in sorted(causes.items(), key=lambda entry: -len(entry[1])):
        print(f"{len(found):5} {kind}: {cause} (seeds {' '.join(map(str, found[:8]))})")
    print(", ".join(f"{totals[kind]} {kind}" for kind in ("right", "refused", "wrong", "error")))
    return totals["wrong"] + totals["error"]


def main():
    options = _arguments()
    first, _, end = options.seeds.partition(":")
    seeds = range(int(first), int(end or int(first) + 1))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if options.share:
            stack.enter_context(sharing())
        source = databases(folder)
        create = next(source)
        stack.callback(next, source, None)
        holder = stack.enter_context(closing((Stored if options.stored else Tables)(create(options.engine))))
        return int(hunt(seeds, holder, options) > 0)


if __name__ == "__main__":
    sys.exit(main())
