<!-- Saudi suppliers, by how often they alone were late in an order with several suppliers. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:key name="suppliers" match="supplier" use="@nation"/>
  <xsl:key name="lines" match="line" use="@supplier"/>

  <xsl:template match="/tpch">
    <xsl:variable name="suppliers">
      <xsl:for-each select="key('suppliers', regions/region/nation[name = 'SAUDI ARABIA']/@id)">
        <xsl:variable name="id" select="@id"/>
        <xsl:variable name="waits" select="key('lines', $id)[../status = 'F']
            [translate(receiptdate, '-', '') > translate(commitdate, '-', '')]
            [../line[@supplier != $id]]
            [not(../line[@supplier != $id][translate(receiptdate, '-', '') > translate(commitdate, '-', '')])]"/>
        <supplier name="{name}" waits="{count($waits)}"/>
      </xsl:for-each>
    </xsl:variable>
    <result>
      <xsl:for-each select="exsl:node-set($suppliers)/supplier[@waits > 0]">
        <xsl:sort select="@waits" data-type="number" order="descending"/>
        <xsl:sort select="@name"/>
        <xsl:if test="position() &lt;= 100">
          <row s_name="{@name}" numwait="{@waits}"/>
        </xsl:if>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
