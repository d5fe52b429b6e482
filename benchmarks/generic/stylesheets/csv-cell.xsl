<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <!-- A template for a cell, which escapes one character at a time if it must. -->
  <xsl:output method="text"/>
  <xsl:template match="text()"/>
  <xsl:template match="row">
    <xsl:for-each select="*">
      <xsl:call-template name="cell"><xsl:with-param name="value" select="."/></xsl:call-template>
      <xsl:if test="position() != last()">,</xsl:if>
    </xsl:for-each>
    <xsl:text>&#10;</xsl:text>
  </xsl:template>
  <xsl:template name="cell">
    <xsl:param name="value"/>
    <xsl:choose>
      <xsl:when test="$value = ''">\N</xsl:when>
      <xsl:when test="translate($value, ',\&#10;', '') = string($value)"><xsl:value-of select="$value"/></xsl:when>
      <xsl:otherwise>
        <xsl:call-template name="escape"><xsl:with-param name="text" select="$value"/></xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>
  <xsl:template name="escape">
    <xsl:param name="text"/>
    <xsl:if test="string-length($text) > 0">
      <xsl:variable name="first" select="substring($text, 1, 1)"/>
      <xsl:choose>
        <xsl:when test="$first = '&#10;'">\n</xsl:when>
        <xsl:when test="$first = ',' or $first = '\'">\<xsl:value-of select="$first"/></xsl:when>
        <xsl:otherwise><xsl:value-of select="$first"/></xsl:otherwise>
      </xsl:choose>
      <xsl:call-template name="escape">
        <xsl:with-param name="text" select="substring($text, 2)"/>
      </xsl:call-template>
    </xsl:if>
  </xsl:template>
</xsl:stylesheet>
