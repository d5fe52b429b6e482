<!-- Yearly revenue from unusually small orders of one brand and container. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:key name="lines" match="line" use="@part"/>

  <xsl:template match="/tpch">
    <xsl:variable name="small">
      <xsl:for-each select="parts/part[brand = 'Brand#23' and container = 'MED BOX']">
        <xsl:variable name="lines" select="key('lines', @id)"/>
        <xsl:variable name="average" select="sum($lines/quantity) div count($lines)"/>
        <part><xsl:value-of select="sum($lines[quantity &lt; 0.2 * $average]/price)"/></part>
      </xsl:for-each>
    </xsl:variable>
    <result>
      <row avg_yearly="{format-number(sum(exsl:node-set($small)/part) div 7, '0.00')}"/>
    </result>
  </xsl:template>
</xsl:stylesheet>
