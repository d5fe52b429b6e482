<!-- The suppliers with the greatest revenue in one quarter. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:include href="revenue.xsl"/>
  <xsl:key name="lines" use="@supplier"
           match="line[translate(shipdate, '-', '') >= 19960101 and translate(shipdate, '-', '') &lt; 19960401]"/>

  <xsl:template match="/tpch">
    <xsl:variable name="totals">
      <xsl:for-each select="suppliers/supplier[key('lines', @id)]">
        <total id="{@id}" name="{name}" address="{address}" phone="{phone}">
          <xsl:call-template name="revenue">
            <xsl:with-param name="lines" select="key('lines', @id)"/>
          </xsl:call-template>
        </total>
      </xsl:for-each>
    </xsl:variable>
    <xsl:variable name="greatest">
      <xsl:for-each select="exsl:node-set($totals)/total">
        <xsl:sort select="." data-type="number" order="descending"/>
        <xsl:if test="position() = 1"><xsl:value-of select="."/></xsl:if>
      </xsl:for-each>
    </xsl:variable>
    <result>
      <xsl:for-each select="exsl:node-set($totals)/total[. = $greatest]">
        <row s_suppkey="{@id}" s_name="{@name}" s_address="{@address}" s_phone="{@phone}"
             total_revenue="{format-number(., '0.00')}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
