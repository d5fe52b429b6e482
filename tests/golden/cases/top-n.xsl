<!-- A test on the position in a sorted loop becomes LIMIT. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="text"/>
  <xsl:template match="/">
    <xsl:for-each select="//author">
      <xsl:sort select="count(book)" data-type="number" order="descending"/>
      <xsl:if test="position() &lt;= 2"><xsl:value-of select="@id"/>;</xsl:if>
    </xsl:for-each>
  </xsl:template>
</xsl:stylesheet>
