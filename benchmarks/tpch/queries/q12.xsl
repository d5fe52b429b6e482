<!-- Lines sent in time by mail or ship that still arrived late, by the urgency of their orders. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:key name="late" use="shipmode"
           match="line[shipmode = 'MAIL' or shipmode = 'SHIP'][starts-with(receiptdate, '1994')]
                      [translate(shipdate, '-', '') &lt; translate(commitdate, '-', '')]
                      [translate(commitdate, '-', '') &lt; translate(receiptdate, '-', '')]"/>

  <xsl:template match="/tpch">
    <result>
      <xsl:for-each select="key('late', 'MAIL')[1] | key('late', 'SHIP')[1]">
        <xsl:sort select="shipmode"/>
        <xsl:variable name="lines" select="key('late', shipmode)"/>
        <xsl:variable name="high" select="count($lines[../priority = '1-URGENT' or ../priority = '2-HIGH'])"/>
        <row l_shipmode="{shipmode}" high_line_count="{$high}" low_line_count="{count($lines) - $high}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
