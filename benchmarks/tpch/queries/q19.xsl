<!-- Revenue from three classes of part that were flown and delivered in person. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:include href="revenue.xsl"/>
  <xsl:key name="lines" match="line" use="@part"/>

  <xsl:template match="/tpch">
    <xsl:variable name="small" select="parts/part[brand = 'Brand#12' and size >= 1 and size &lt;= 5]
        [container = 'SM CASE' or container = 'SM BOX' or container = 'SM PACK' or container = 'SM PKG']"/>
    <xsl:variable name="medium" select="parts/part[brand = 'Brand#23' and size >= 1 and size &lt;= 10]
        [container = 'MED BAG' or container = 'MED BOX' or container = 'MED PKG' or container = 'MED PACK']"/>
    <xsl:variable name="large" select="parts/part[brand = 'Brand#34' and size >= 1 and size &lt;= 15]
        [container = 'LG CASE' or container = 'LG BOX' or container = 'LG PACK' or container = 'LG PKG']"/>
    <xsl:variable name="lines" select="key('lines', $small/@id)[quantity >= 1 and quantity &lt;= 11]
                                       | key('lines', $medium/@id)[quantity >= 10 and quantity &lt;= 20]
                                       | key('lines', $large/@id)[quantity >= 20 and quantity &lt;= 30]"/>
    <xsl:variable name="revenue">
      <xsl:call-template name="revenue">
        <xsl:with-param name="lines" select="$lines[shipmode = 'AIR' or shipmode = 'AIR REG']
                                                   [instructions = 'DELIVER IN PERSON']"/>
      </xsl:call-template>
    </xsl:variable>
    <result>
      <row revenue="{format-number($revenue, '0.00')}"/>
    </result>
  </xsl:template>
</xsl:stylesheet>
