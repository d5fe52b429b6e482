<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" exclude-result-prefixes="xsi">
  <!-- The columns are those of the first row, and each cell is found by its number. -->
  <xsl:output method="text"/>
  <xsl:variable name="columns" select="//row[1]/*"/>
  <xsl:template match="/">
    <xsl:apply-templates select="//row"/>
  </xsl:template>
  <xsl:template match="row">
    <xsl:variable name="row" select="."/>
    <xsl:for-each select="$columns">
      <xsl:variable name="number" select="position()"/>
      <xsl:call-template name="replace">
        <xsl:with-param name="text" select="translate($row/*[$number], '&#10;', ' ')"/>
        <xsl:with-param name="old" select="','"/>
        <xsl:with-param name="new" select="'\,'"/>
      </xsl:call-template>
      <xsl:if test="position() &lt; last()">,</xsl:if>
    </xsl:for-each>
    <xsl:text>&#10;</xsl:text>
  </xsl:template>
  <xsl:template name="replace">
    <xsl:param name="text"/>
    <xsl:param name="old"/>
    <xsl:param name="new"/>
    <xsl:choose>
      <xsl:when test="contains($text, $old)">
        <xsl:value-of select="substring-before($text, $old)"/>
        <xsl:value-of select="$new"/>
        <xsl:call-template name="replace">
          <xsl:with-param name="text" select="substring-after($text, $old)"/>
          <xsl:with-param name="old" select="$old"/>
          <xsl:with-param name="new" select="$new"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise><xsl:value-of select="$text"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>
</xsl:stylesheet>
