<!-- One quarter's orders that had a late line, counted by priority. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:key name="orders" use="priority"
           match="order[translate(date, '-', '') >= 19930701 and translate(date, '-', '') &lt; 19931001]"/>

  <xsl:template match="/tpch">
    <result>
      <xsl:for-each select="customers/customer/order[generate-id() = generate-id(key('orders', priority)[1])]">
        <xsl:sort select="priority"/>
        <xsl:variable name="late" select="key('orders', priority)
                                          [line[translate(commitdate, '-', '') &lt; translate(receiptdate, '-', '')]]"/>
        <xsl:if test="$late">
          <row o_orderpriority="{priority}" order_count="{count($late)}"/>
        </xsl:if>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
