<!-- The percentage of a month's revenue that came from promoted parts. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:include href="revenue.xsl"/>
  <xsl:key name="part" match="part" use="@id"/>

  <xsl:template match="/tpch">
    <xsl:variable name="lines" select="customers/customer/order/line[starts-with(shipdate, '1995-09')]"/>
    <xsl:variable name="whole">
      <xsl:call-template name="revenue">
        <xsl:with-param name="lines" select="$lines"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:variable name="promoted">
      <xsl:call-template name="revenue">
        <xsl:with-param name="lines" select="$lines[starts-with(key('part', @part)/type, 'PROMO')]"/>
      </xsl:call-template>
    </xsl:variable>
    <result>
      <row promo_revenue="{format-number(100 * $promoted div $whole, '0.0000')}"/>
    </result>
  </xsl:template>
</xsl:stylesheet>
