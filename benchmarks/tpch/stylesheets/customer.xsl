<!-- The report for one customer. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:import href="report.xsl"/>
  <xsl:param name="customer" select="1"/>

  <xsl:template match="/tpch">
    <report>
      <xsl:apply-templates select="customers/customer[@id = $customer]"/>
    </report>
  </xsl:template>
</xsl:stylesheet>
