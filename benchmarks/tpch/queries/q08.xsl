<!-- Brazil's share of the American market for one type of part, in each of two years. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:include href="revenue.xsl"/>
  <xsl:key name="lines" match="line" use="@part"/>
  <xsl:key name="supplier" match="supplier" use="@id"/>

  <xsl:variable name="america" select="/tpch/regions/region[name = 'AMERICA']/nation/@id"/>
  <xsl:variable name="brazil" select="/tpch/regions/region/nation[name = 'BRAZIL']/@id"/>
  <xsl:variable name="market" select="key('lines', /tpch/parts/part[type = 'ECONOMY ANODIZED STEEL']/@id)
                                      [ancestor::customer/@nation = $america]"/>

  <xsl:template match="/tpch">
    <result>
      <xsl:call-template name="share">
        <xsl:with-param name="year" select="'1995'"/>
      </xsl:call-template>
      <xsl:call-template name="share">
        <xsl:with-param name="year" select="'1996'"/>
      </xsl:call-template>
    </result>
  </xsl:template>

  <xsl:template name="share">
    <xsl:param name="year"/>
    <xsl:variable name="lines" select="$market[starts-with(../date, $year)]"/>
    <xsl:if test="$lines">
      <xsl:variable name="whole">
        <xsl:call-template name="revenue">
          <xsl:with-param name="lines" select="$lines"/>
        </xsl:call-template>
      </xsl:variable>
      <xsl:variable name="brazilian">
        <xsl:call-template name="revenue">
          <xsl:with-param name="lines" select="$lines[key('supplier', @supplier)/@nation = $brazil]"/>
        </xsl:call-template>
      </xsl:variable>
      <row o_year="{$year}" mkt_share="{format-number($brazilian div $whole, '0.0000')}"/>
    </xsl:if>
  </xsl:template>
</xsl:stylesheet>
