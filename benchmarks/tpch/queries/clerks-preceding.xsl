<!-- Orders grouped by clerk, with the preceding axis. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:template match="/tpch">
    <result>
      <xsl:for-each select="customers/customer/order/clerk[not(. = preceding::clerk)]">
        <xsl:sort select="."/>
        <xsl:variable name="orders" select="/tpch/customers/customer/order[clerk = current()]"/>
        <row clerk="{.}" orders="{count($orders)}" total="{format-number(sum($orders/total), '0.00')}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
