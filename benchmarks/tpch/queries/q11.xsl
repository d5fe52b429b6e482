<!-- The parts that make up more than a given fraction of the value of German stock. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:param name="fraction" select="0.0001"/>
  <xsl:key name="supplier" match="supplier" use="@id"/>

  <xsl:template match="/tpch">
    <xsl:variable name="germany" select="regions/region/nation[name = 'GERMANY']/@id"/>
    <xsl:variable name="stock">
      <xsl:for-each select="parts/part">
        <xsl:variable name="supplies" select="supply[key('supplier', @supplier)/@nation = $germany]"/>
        <xsl:if test="$supplies">
          <part id="{@id}">
            <xsl:for-each select="$supplies">
              <value><xsl:value-of select="cost * available"/></value>
            </xsl:for-each>
          </part>
        </xsl:if>
      </xsl:for-each>
    </xsl:variable>
    <xsl:variable name="parts" select="exsl:node-set($stock)/part"/>
    <xsl:variable name="least" select="sum($parts/value) * $fraction"/>
    <result>
      <xsl:for-each select="$parts[sum(value) > $least]">
        <xsl:sort select="sum(value)" data-type="number" order="descending"/>
        <row ps_partkey="{@id}" value="{format-number(sum(value), '0.00')}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
