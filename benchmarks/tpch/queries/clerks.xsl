<!-- Orders grouped by clerk, with a key. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:key name="orders" match="order" use="clerk"/>

  <xsl:template match="/tpch">
    <result>
      <xsl:for-each select="customers/customer/order[generate-id() = generate-id(key('orders', clerk)[1])]">
        <xsl:sort select="clerk"/>
        <xsl:variable name="orders" select="key('orders', clerk)"/>
        <row clerk="{clerk}" orders="{count($orders)}" total="{format-number(sum($orders/total), '0.00')}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
