<!-- Canadian suppliers that hold more of a forest part than half of what they shipped in a year. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:key name="suppliers" match="supplier" use="@nation"/>
  <xsl:key name="supplies" match="supply" use="@supplier"/>
  <xsl:key name="shipped" match="line[starts-with(shipdate, '1994')]" use="@part"/>

  <xsl:template match="/tpch">
    <result>
      <xsl:for-each select="key('suppliers', regions/region/nation[name = 'CANADA']/@id)">
        <xsl:sort select="name"/>
        <xsl:variable name="id" select="@id"/>
        <xsl:if test="key('supplies', $id)[starts-with(../name, 'forest')]
                      [key('shipped', ../@id)[@supplier = $id]]
                      [available > 0.5 * sum(key('shipped', ../@id)[@supplier = $id]/quantity)]">
          <row s_name="{name}" s_address="{address}"/>
        </xsl:if>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
