"""What one application serves, and on what terms."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from starlette.requests import Request

import xslt2sql
from publishing.runtime.document import Document
from publishing.runtime.libxslt import MAXDEPTH
from publishing.runtime.plans import optimising, parameters
from publishing.runtime.query import Query
from publishing.web.guards import body_of
from publishing.web.problems import Refusal
from publishing.web.running import Deferred, Work, Workers
from publishing.web.signatures import Signatures
from publishing.web.tree import Tree
from xslt2sql.statement import InvalidChars, Statement, Value

Source = Path | bytes  # a file in the folder, or a posted stylesheet


@dataclass(frozen=True)
class Site:
    document: Callable[[], Document]
    folder: Path | None
    strict: bool
    allow_posted: bool
    invalid_chars: InvalidChars
    workers: Workers
    signatures: Signatures = field(default_factory=Signatures)

    def defer(self, work: Work) -> Deferred:
        return Deferred(work, self.workers, self.folder)

    async def body(self, request: Request) -> bytes:
        return await body_of(request, self.workers.timeout)

    def check_posted(self) -> None:
        if not self.allow_posted:
            hint = "turn them on with --allow-posted, or with allow_posted=True in Python"
            raise Refusal(403, "posted stylesheets and expressions are off on this server", hint)

    def values(self, source: Source, given: Iterable[tuple[str, str]]) -> dict[str, Value]:
        return self.signatures.of(source).values(given)

    def compiled(self, source: Source, given: Iterable[tuple[str, str]]) -> Query:
        """Never a fallback. Only a file may read other files."""
        values, files = self.values(source, given), isinstance(source, Path)
        return self.document()._transform_query(source, values, files, MAXDEPTH, self.invalid_chars)

    def inlined(self, source: Source, given: Iterable[tuple[str, str]]) -> Statement:
        """A statement to show. That of `compiled` may come from the cache, and print other values."""
        return xslt2sql.compile(
            source,
            self.document().view,
            params=parameters(self.values(source, given), self.invalid_chars),
            files=isinstance(source, Path),
            invalid_chars=self.invalid_chars,
            optimise=optimising(),
        )

    def question(self, expression: str, tree: Tree) -> Query:
        return self.document()._xpath_query(expression, None, tree.namespaces, False, self.invalid_chars)
