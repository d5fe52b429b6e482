<!-- The most valuable orders of over 300 items. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:template match="/tpch">
    <result>
      <xsl:for-each select="customers/customer/order[sum(line/quantity) > 300]">
        <xsl:sort select="total" data-type="number" order="descending"/>
        <xsl:sort select="date"/>
        <xsl:if test="position() &lt;= 100">
          <row c_name="{../name}" c_custkey="{../@id}" o_orderkey="{@id}" o_orderdate="{date}"
               o_totalprice="{total}" quantity="{sum(line/quantity)}"/>
        </xsl:if>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
