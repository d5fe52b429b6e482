<!-- The first node of each value of a key becomes GROUP BY. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="text"/>
  <xsl:key name="land" match="author" use="land"/>
  <xsl:template match="/">
    <xsl:for-each select="//author[generate-id() = generate-id(key('land', land)[1])]">
      <xsl:value-of select="concat(land, ' ', count(key('land', land)), '; ')"/>
    </xsl:for-each>
  </xsl:template>
</xsl:stylesheet>
