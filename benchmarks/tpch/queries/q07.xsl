<!-- Trade between France and Germany, in each direction and year. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:include href="revenue.xsl"/>
  <xsl:key name="customers" match="customer" use="@nation"/>
  <xsl:key name="supplier" match="supplier" use="@id"/>

  <xsl:template match="/tpch">
    <xsl:variable name="pair" select="regions/region/nation[name = 'FRANCE' or name = 'GERMANY']"/>
    <result>
      <xsl:for-each select="$pair">
        <xsl:sort select="name"/>
        <xsl:variable name="buyer" select="$pair[@id != current()/@id]"/>
        <xsl:variable name="trade" select="key('customers', $buyer/@id)/order
                                           /line[key('supplier', @supplier)/@nation = current()/@id]"/>
        <xsl:call-template name="year">
          <xsl:with-param name="year" select="'1995'"/>
          <xsl:with-param name="buyer" select="$buyer"/>
          <xsl:with-param name="trade" select="$trade"/>
        </xsl:call-template>
        <xsl:call-template name="year">
          <xsl:with-param name="year" select="'1996'"/>
          <xsl:with-param name="buyer" select="$buyer"/>
          <xsl:with-param name="trade" select="$trade"/>
        </xsl:call-template>
      </xsl:for-each>
    </result>
  </xsl:template>

  <xsl:template name="year">
    <xsl:param name="year"/>
    <xsl:param name="buyer"/>
    <xsl:param name="trade"/>
    <xsl:variable name="lines" select="$trade[starts-with(shipdate, $year)]"/>
    <xsl:if test="$lines">
      <xsl:variable name="revenue">
        <xsl:call-template name="revenue">
          <xsl:with-param name="lines" select="$lines"/>
        </xsl:call-template>
      </xsl:variable>
      <row supp_nation="{name}" cust_nation="{$buyer/name}" l_year="{$year}"
           revenue="{format-number($revenue, '0.00')}"/>
    </xsl:if>
  </xsl:template>
</xsl:stylesheet>
