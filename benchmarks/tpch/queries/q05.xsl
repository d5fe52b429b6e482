<!-- For each Asian nation, a year's revenue from trade within it. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:include href="revenue.xsl"/>
  <xsl:key name="customers" match="customer" use="@nation"/>
  <xsl:key name="supplier" match="supplier" use="@id"/>

  <xsl:template match="/tpch">
    <xsl:variable name="nations">
      <xsl:for-each select="regions/region[name = 'ASIA']/nation">
        <xsl:variable name="lines" select="key('customers', @id)/order[starts-with(date, '1994')]
                                           /line[key('supplier', @supplier)/@nation = current()/@id]"/>
        <xsl:if test="$lines">
          <nation name="{name}">
            <xsl:call-template name="revenue">
              <xsl:with-param name="lines" select="$lines"/>
            </xsl:call-template>
          </nation>
        </xsl:if>
      </xsl:for-each>
    </xsl:variable>
    <result>
      <xsl:for-each select="exsl:node-set($nations)/nation">
        <xsl:sort select="." data-type="number" order="descending"/>
        <row n_name="{@name}" revenue="{format-number(., '0.00')}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
