<!-- Every customer, with orders and their lines. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:template match="/tpch">
    <report>
      <xsl:apply-templates select="customers/customer"/>
    </report>
  </xsl:template>

  <xsl:template match="customer">
    <customer id="{@id}">
      <name><xsl:value-of select="name"/></name>
      <xsl:apply-templates select="order"/>
    </customer>
  </xsl:template>

  <xsl:template match="order">
    <order id="{@id}" date="{date}" total="{total}">
      <xsl:apply-templates select="line"/>
    </order>
  </xsl:template>

  <xsl:template match="line">
    <line part="{@part}" quantity="{quantity}"><xsl:value-of select="price"/></line>
  </xsl:template>
</xsl:stylesheet>
