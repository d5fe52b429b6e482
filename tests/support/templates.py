"""Short ways to write named templates and their instructions."""

from xml.sax.saxutils import quoteattr


def named(name, parameters, body):
    """A parameter may have a default, as in `n=1`."""
    pairs = [each.partition("=") for each in parameters.split()]
    declared = "".join(
        f'<xsl:param name="{key}"{f" select={quoteattr(default)}" * bool(default)}/>'
        for key, _, default in pairs
    )
    return f'<xsl:template name="{name}">{declared}{body}</xsl:template>'


def call(name, **arguments):
    """An argument that starts with `<` is content."""
    passed = "".join(
        f'<xsl:with-param name="{key}">{given}</xsl:with-param>'
        if given.startswith("<")
        else f'<xsl:with-param name="{key}" select={quoteattr(given)}/>'
        for key, given in arguments.items()
    )
    return f'<xsl:call-template name="{name}">{passed}</xsl:call-template>'


def value(select):
    return f"<xsl:value-of select={quoteattr(select)}/>"


def choose(*cases):
    """Tests and their bodies in turn, and perhaps a last body."""
    whens = [
        f"<xsl:when test={quoteattr(a)}>{b}</xsl:when>" for a, b in zip(cases[::2], cases[1::2], strict=False)
    ]
    otherwise = f"<xsl:otherwise>{cases[-1]}</xsl:otherwise>" * (len(cases) % 2)
    return f"<xsl:choose>{''.join(whens)}{otherwise}</xsl:choose>"


def let(name, select):
    if select.startswith("<"):
        return f'<xsl:variable name="{name}">{select}</xsl:variable>'
    return f'<xsl:variable name="{name}" select={quoteattr(select)}/>'
