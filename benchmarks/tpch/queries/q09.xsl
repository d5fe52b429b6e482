<!-- Profit on green parts, by the supplier's nation and the year of the order. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:key name="lines" match="line" use="@part"/>
  <xsl:key name="supplier" match="supplier" use="@id"/>
  <xsl:key name="nation" match="nation" use="@id"/>
  <xsl:key name="profits" match="profit" use="concat(@nation, '|', @year)"/>

  <xsl:template match="/tpch">
    <xsl:variable name="profits">
      <xsl:for-each select="parts/part[contains(name, 'green')]/supply">
        <xsl:variable name="cost" select="cost"/>
        <xsl:variable name="nation" select="key('nation', key('supplier', @supplier)/@nation)/name"/>
        <xsl:for-each select="key('lines', ../@id)[@supplier = current()/@supplier]">
          <profit nation="{$nation}" year="{substring(../date, 1, 4)}">
            <xsl:value-of select="price * (1 - discount) - $cost * quantity"/>
          </profit>
        </xsl:for-each>
      </xsl:for-each>
    </xsl:variable>
    <result>
      <xsl:for-each select="exsl:node-set($profits)/profit
                            [generate-id() = generate-id(key('profits', concat(@nation, '|', @year))[1])]">
        <xsl:sort select="@nation"/>
        <xsl:sort select="@year" data-type="number" order="descending"/>
        <row nation="{@nation}" o_year="{@year}"
             sum_profit="{format-number(sum(key('profits', concat(@nation, '|', @year))), '0.00')}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
