<!-- What some order lines earned, after discounts. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:template name="revenue">
    <xsl:param name="lines"/>
    <xsl:variable name="terms">
      <xsl:for-each select="$lines">
        <term><xsl:value-of select="price * (1 - discount)"/></term>
      </xsl:for-each>
    </xsl:variable>
    <xsl:value-of select="sum(exsl:node-set($terms)/term)"/>
  </xsl:template>
</xsl:stylesheet>
