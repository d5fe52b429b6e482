<!-- The sales of each part, joined with a predicate. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:template match="/tpch">
    <result>
      <xsl:for-each select="parts/part">
        <xsl:variable name="lines" select="/tpch/customers/customer/order/line[@part = current()/@id]"/>
        <row part="{@id}" name="{name}" sales="{count($lines)}" quantity="{sum($lines/quantity)}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
