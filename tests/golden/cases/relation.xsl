<!-- A node-set variable that is costly and is mentioned several times becomes a relation. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="text"/>
  <xsl:variable name="busy" select="//author[count(book) &gt; count(book/loan) or count(book) &gt; 2]"/>
  <xsl:template match="/">
    <xsl:value-of select="count($busy)"/>
    <xsl:for-each select="$busy">, <xsl:value-of select="@id"/> of <xsl:value-of select="count($busy)"/></xsl:for-each>
    <xsl:if test="$busy[@id = 1]">!</xsl:if>
  </xsl:template>
</xsl:stylesheet>
