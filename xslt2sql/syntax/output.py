"""Read the settings of xsl:output and exsl:document."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from viewtree.errors import Place
from xslt2sql.errors import StylesheetError, Unsupported
from xslt2sql.interface import Output
from xslt2sql.syntax.elements import Tag
from xslt2sql.syntax.names import resolve_name

_FLAGS = ("omit-xml-declaration", "standalone", "indent")


def read_output(
    attributes: Mapping[str, str], namespaces: Mapping[str, str], place: Place, base: Output | None = None
) -> Output:
    """The settings that `attributes` state, laid over those of `base`."""
    base = base or Output()

    def flag(name: str, default: bool | None) -> bool | None:
        value = attributes.get(name)
        if value not in (None, "yes", "no"):
            raise StylesheetError(f"`{name}` cannot be {value!r}", place, "it is `yes` or `no`")
        return default if value is None else value == "yes"

    method = attributes.get("method", base.method)
    if method and ":" in method:
        raise Unsupported(f"the output method {method}", place, "use xml, html or text")
    sections = attributes.get("cdata-section-elements", "").split()
    return replace(
        base,
        method=method if method in ("xml", "html", "text") else None,  # libxslt ignores any other
        version=attributes.get("version", base.version),
        encoding=attributes.get("encoding", base.encoding),
        omit_xml_declaration=bool(flag("omit-xml-declaration", base.omit_xml_declaration)),
        standalone=flag("standalone", base.standalone),
        doctype_public=attributes.get("doctype-public", base.doctype_public),
        doctype_system=attributes.get("doctype-system", base.doctype_system),
        cdata_section_elements=base.cdata_section_elements
        | {resolve_name(name, namespaces, place, default=True) for name in sections},
        indent=flag("indent", base.indent),
        media_type=attributes.get("media-type", base.media_type),
    )


def merge_outputs(tags: Iterable[Tag]) -> Output:
    """A later element wins each setting that it states."""
    output = Output()
    for tag in tags:
        attributes = {
            str(name): str(value)
            for name, value in tag.element.attrib.items()
            if not (tag.forwards and name in _FLAGS and value not in ("yes", "no"))
        }
        output = read_output(attributes, tag.namespaces, tag.place, output)
    return output
