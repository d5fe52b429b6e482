"""What the document looks like: an XML view over the tables of a database."""

from viewtree.builder import element
from viewtree.catalogue import Catalogue
from viewtree.errors import ViewError
from viewtree.files import read_view
from viewtree.model import View
from viewtree.presets import view_text
from viewtree.schema import schema_text

__all__ = ["Catalogue", "View", "ViewError", "element", "read_view", "schema_text", "view_text"]
