<!-- The cheapest European suppliers of brass parts of size 15. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:key name="supplier" match="supplier" use="@id"/>
  <xsl:key name="nation" match="nation" use="@id"/>

  <xsl:template match="/tpch">
    <xsl:variable name="europe" select="regions/region[name = 'EUROPE']/nation/@id"/>
    <xsl:variable name="parts"
                  select="parts/part[size = 15 and substring(type, string-length(type) - 4) = 'BRASS']"/>
    <result>
      <xsl:for-each select="$parts/supply[key('supplier', @supplier)/@nation = $europe]
                            [not(cost > ../supply[key('supplier', @supplier)/@nation = $europe]/cost)]">
        <xsl:sort select="key('supplier', @supplier)/balance" data-type="number" order="descending"/>
        <xsl:sort select="key('nation', key('supplier', @supplier)/@nation)/name"/>
        <xsl:sort select="key('supplier', @supplier)/name"/>
        <xsl:sort select="../@id" data-type="number"/>
        <xsl:if test="position() &lt;= 100">
          <xsl:variable name="supplier" select="key('supplier', @supplier)"/>
          <row s_acctbal="{$supplier/balance}" s_name="{$supplier/name}"
               n_name="{key('nation', $supplier/@nation)/name}" p_partkey="{../@id}" p_mfgr="{../manufacturer}"
               s_address="{$supplier/address}" s_phone="{$supplier/phone}" s_comment="{$supplier/comment}"/>
        </xsl:if>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
