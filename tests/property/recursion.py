"""Recursive templates of each kind. They end whatever fills their holes."""

import re

from tests.property.expressions import SEPARATORS, Variable
from tests.property.parts import Part, part, quoted

# For each kind, the parameters and the body. There `call(a; b)¶` calls the template with those arguments and
# `other(a)¶` does so through a second one. `§` is any content, SEP a separator, TERM a number made of `$l`.
KINDS = {
    "split": (
        {"s": "string"},
        '<xsl:choose><xsl:when test="contains($s, SEP)"><i><xsl:value-of select="substring-before($s, SEP)"/>'
        '</i>§call(substring-after($s, SEP))¶</xsl:when><xsl:otherwise><xsl:value-of select="$s"/>'
        "</xsl:otherwise></xsl:choose>",
    ),
    "reverse": (
        {"s": "string"},
        '<xsl:if test="$s">call(substring($s, 2))¶<xsl:value-of select="substring($s, 1, 1)"/>§</xsl:if>',
    ),
    "pad": (
        {"s": "string"},
        '<xsl:choose><xsl:when test="string-length($s) &lt; 6">call(concat(SEP, $s))¶</xsl:when>'
        '<xsl:otherwise><xsl:value-of select="$s"/>§</xsl:otherwise></xsl:choose>',
    ),
    "counter": (
        {"n": "number"},
        '<xsl:if test="$n > 0 and $n &lt; 12"><i n="{round($n)}">§call($n - 1)¶</i>§</xsl:if>',
    ),
    "mutual": (
        {"n": "number"},
        '<xsl:if test="$n > 0 and $n &lt; 12">even§other($n - 1)¶</xsl:if>',
    ),
    "halves": (
        {"n": "number"},
        '<xsl:if test="$n >= 1 and $n &lt; 12">(call(floor($n div 2))¶§call(floor($n div 3))¶)</xsl:if>',
    ),
    "total": (
        {"l": "nodes", "n": "number"},
        '<xsl:choose><xsl:when test="$l">call($l[position() > 1]; $n + TERM)¶</xsl:when>'
        '<xsl:otherwise><xsl:value-of select="round($n * 4)"/>§</xsl:otherwise></xsl:choose>',
    ),
    "sum of the rest": (
        {"l": "nodes"},
        '<xsl:choose><xsl:when test="$l"><xsl:variable name="rest">call($l[position() > 1])¶</xsl:variable>'
        '<xsl:value-of select="$rest + string-length($l[1])"/></xsl:when><xsl:otherwise>0</xsl:otherwise>'
        "</xsl:choose>",
    ),
    "factorial": (
        {"n": "number"},
        '<xsl:choose><xsl:when test="$n > 1 and $n &lt; 11"><xsl:variable name="rest">call($n - 1)¶'
        '</xsl:variable><xsl:value-of select="floor($n) * $rest"/></xsl:when><xsl:otherwise>1</xsl:otherwise>'
        "</xsl:choose>",
    ),
    "siblings": (
        {"n": "number"},
        '<xsl:value-of select="concat(name(), round($n))"/>§'
        '<xsl:for-each select="following-sibling::*[1]">call($n + count(*))¶</xsl:for-each>',
    ),
    "ancestors": (
        {"s": "string"},
        '<xsl:for-each select="parent::*">call(concat(name(), SEP, $s))¶</xsl:for-each><i s="{$s}">§</i>',
    ),
    "key": (
        {"n": "number"},
        '<i n="{name()}">§<xsl:if test="$n > 0 and $n &lt; 4">'
        "<xsl:for-each select=\"key('size', count(*))[position() &lt; 3]\">call($n - 1)¶</xsl:for-each>"
        "</xsl:if></i>",
    ),
}
SIZE_KEY = '<xsl:key name="size" match="*" use="count(../*)"/>'


def recursive_template(x, name, scope, content):
    """The declarations, and the parameters to call them with. `content` makes a body for a scope."""
    kinds, body = KINDS[x.pick(*KINDS)]
    parameters = [Variable(key, kind, "//*") for key, kind in kinds.items()]

    def call(target, arguments):
        pairs = zip(kinds, arguments.split("; "), strict=True)
        passed = "".join(f'<xsl:with-param name="{key}" select="{value}"/>' for key, value in pairs)
        return f'<xsl:call-template name="{target}">{passed}</xsl:call-template>'

    declared = "".join(f'<xsl:param name="{key}"/>' for key in kinds)
    extra = SIZE_KEY * ("key(" in body)
    if "other(" in body:
        extra += f'<xsl:template name="{name}b">{declared}odd{call(name, "$n - 1")}</xsl:template>'
    body = re.sub(r"(call|other)\((.*?)\)¶", lambda m: call(name + "b" * (m[1] == "other"), m[2]), body)
    term = x.pick("$l[1]", "count($l[1]/*)", "string-length($l[1])")
    body = body.replace("SEP", x.pick(*SEPARATORS)).replace("TERM", term)
    for parameter in parameters:
        scope = scope.plus(parameter)
    holes = [content(scope) if x.chance(0.5) else [] for _ in range(body.count("§"))]
    layout = f'{extra}<xsl:template name="{name}">{declared}{body}</xsl:template>\n'
    return part("optional", layout, *holes), parameters


def first_argument(x, parameter, scope):
    """A value on which the recursion takes a few steps."""
    if parameter.kind == "string":
        value = part("string", "substring(§, 1, 20)", x.as_string(scope, 1))
    elif parameter.kind == "number" and x.chance(0.5):
        value = Part("number", (x.pick("2", "3", "5"),))
    else:
        value = x.of(parameter.kind, scope, 1)
    return part("argument", f'<xsl:with-param name="{parameter.name}" select="§"/>', quoted(value))
