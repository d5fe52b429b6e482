<!-- An inner loop that an index serves becomes a string aggregate. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:template match="/">
    <authors>
      <xsl:for-each select="library/author">
        <author id="{@id}"><xsl:for-each select="book"><book id="{@id}"/></xsl:for-each></author>
      </xsl:for-each>
    </authors>
  </xsl:template>
</xsl:stylesheet>
