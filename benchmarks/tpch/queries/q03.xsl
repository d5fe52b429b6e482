<!-- The ten most valuable orders that were not fully shipped on a given day. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:include href="revenue.xsl"/>

  <xsl:template match="/tpch">
    <xsl:variable name="orders">
      <xsl:for-each select="customers/customer[segment = 'BUILDING']/order[translate(date, '-', '') &lt; 19950315]">
        <xsl:variable name="lines" select="line[translate(shipdate, '-', '') > 19950315]"/>
        <xsl:if test="$lines">
          <order id="{@id}" date="{date}" priority="{shippriority}">
            <xsl:call-template name="revenue">
              <xsl:with-param name="lines" select="$lines"/>
            </xsl:call-template>
          </order>
        </xsl:if>
      </xsl:for-each>
    </xsl:variable>
    <result>
      <xsl:for-each select="exsl:node-set($orders)/order">
        <xsl:sort select="." data-type="number" order="descending"/>
        <xsl:sort select="@date"/>
        <xsl:if test="position() &lt;= 10">
          <row l_orderkey="{@id}" revenue="{format-number(., '0.00')}" o_orderdate="{@date}"
               o_shippriority="{@priority}"/>
        </xsl:if>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
