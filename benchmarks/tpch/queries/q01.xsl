<!-- Totals and averages of shipped lines, by return flag and status. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:key name="lines" match="line" use="concat(returnflag, '|', status)"/>

  <xsl:template match="/tpch">
    <result>
      <xsl:for-each select="customers/customer/order/line
                            [generate-id() = generate-id(key('lines', concat(returnflag, '|', status))[1])]">
        <xsl:sort select="returnflag"/>
        <xsl:sort select="status"/>
        <xsl:variable name="lines" select="key('lines', concat(returnflag, '|', status))
                                           [translate(shipdate, '-', '') &lt;= 19980902]"/>
        <xsl:if test="$lines">
          <xsl:variable name="amounts">
            <xsl:for-each select="$lines">
              <amount net="{price * (1 - discount)}" charge="{price * (1 - discount) * (1 + tax)}"/>
            </xsl:for-each>
          </xsl:variable>
          <xsl:variable name="count" select="count($lines)"/>
          <row l_returnflag="{returnflag}" l_linestatus="{status}"
               sum_qty="{format-number(sum($lines/quantity), '0.00')}"
               sum_base_price="{format-number(sum($lines/price), '0.00')}"
               sum_disc_price="{format-number(sum(exsl:node-set($amounts)/amount/@net), '0.00')}"
               sum_charge="{format-number(sum(exsl:node-set($amounts)/amount/@charge), '0.00')}"
               avg_qty="{format-number(sum($lines/quantity) div $count, '0.0000')}"
               avg_price="{format-number(sum($lines/price) div $count, '0.0000')}"
               avg_disc="{format-number(sum($lines/discount) div $count, '0.0000')}"
               count_order="{$count}"/>
        </xsl:if>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
