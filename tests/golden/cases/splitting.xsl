<!-- A recursion that takes a string apart needs no frames. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="text"/>
  <xsl:template match="/">
    <xsl:for-each select="//book/tags">
      <xsl:call-template name="split"><xsl:with-param name="text" select="string(.)"/></xsl:call-template>
    </xsl:for-each>
  </xsl:template>
  <xsl:template name="split">
    <xsl:param name="text"/>
    <xsl:if test="contains($text, ',')">
      <xsl:value-of select="concat('[', substring-before($text, ','), ']')"/>
      <xsl:call-template name="split">
        <xsl:with-param name="text" select="substring-after($text, ',')"/>
      </xsl:call-template>
    </xsl:if>
  </xsl:template>
</xsl:stylesheet>
