<!-- What a year's middling discounts on small quantities cost. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:template match="/tpch">
    <xsl:variable name="terms">
      <xsl:for-each select="customers/customer/order/line[starts-with(shipdate, '1994')]
                            [discount >= 0.05 and discount &lt;= 0.07 and quantity &lt; 24]">
        <term><xsl:value-of select="price * discount"/></term>
      </xsl:for-each>
    </xsl:variable>
    <result>
      <row revenue="{format-number(sum(exsl:node-set($terms)/term), '0.00')}"/>
    </result>
  </xsl:template>
</xsl:stylesheet>
