<!-- A node-set variable that is costly and is mentioned several times becomes a relation. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="text"/>
  <xsl:variable name="lent" select="//book[count(loan) &gt; 1 or loan/@days &gt; 5 or ../book/loan/@days = 30]"/>
  <xsl:template match="/">
    <xsl:value-of select="count($lent)"/>
    <xsl:for-each select="$lent">, <xsl:value-of select="@id"/></xsl:for-each>
    <xsl:if test="$lent[@id = 1]">!</xsl:if>
  </xsl:template>
</xsl:stylesheet>
