"""What the document looks like: an XML view over the tables of a database."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from viewtree.builder import element
    from viewtree.engines.catalogue import Catalogue
    from viewtree.errors import ViewError
    from viewtree.files import read_view
    from viewtree.model import View
    from viewtree.presets import view_text
    from viewtree.schema import schema_text

__all__ = ["Catalogue", "View", "ViewError", "element", "read_view", "schema_text", "view_text"]

_MODULES = {
    "Catalogue": "engines.catalogue",
    "View": "model",
    "ViewError": "errors",
    "element": "builder",
    "read_view": "files",
    "schema_text": "schema",
    "view_text": "presets",
}


def __getattr__(name: str) -> object:
    # Names load on first use, so that the compiler can import the model without SQLAlchemy.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"viewtree.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
