<!-- Past the inlining budget, a template with several call sites is translated once. inlining-budget=-1 -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="text"/>
  <xsl:template match="/">
    <xsl:for-each select="library/author">
      <xsl:call-template name="line"><xsl:with-param name="text" select="string(name)"/></xsl:call-template>
      <xsl:call-template name="line"><xsl:with-param name="text" select="string(@id)"/></xsl:call-template>
    </xsl:for-each>
  </xsl:template>
  <xsl:template name="line"><xsl:param name="text"/>[<xsl:value-of select="$text"/>]</xsl:template>
</xsl:stylesheet>
