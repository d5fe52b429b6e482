<!-- One CSV record for each order line, oldest first, quoted as RFC 4180 says. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="text" encoding="UTF-8"/>

  <xsl:param name="status" select="''"/> <!-- open, shipped or cancelled; empty for all -->

  <xsl:key name="product" match="product" use="@id"/>

  <xsl:template match="/shop">
    <xsl:text>order,date,status,customer,sku,product,quantity,price,amount,note&#13;&#10;</xsl:text>
    <xsl:for-each select="customers/customer/order[$status = '' or @status = $status]">
      <xsl:sort select="@date"/>
      <xsl:sort select="@id" data-type="number"/>
      <xsl:apply-templates select="line"/>
    </xsl:for-each>
  </xsl:template>

  <xsl:template match="line">
    <xsl:variable name="product" select="key('product', @product)"/>
    <xsl:value-of select="concat(../@id, ',', ../@date, ',', ../@status, ',')"/>
    <xsl:apply-templates select="../../name" mode="field"/>
    <xsl:value-of select="concat(',', $product/@sku, ',')"/>
    <xsl:apply-templates select="$product/name" mode="field"/>
    <xsl:value-of select="concat(',', quantity, ',', price, ',', amount, ',')"/>
    <xsl:apply-templates select="../note" mode="field"/>
    <xsl:text>&#13;&#10;</xsl:text>
  </xsl:template>

  <!-- A field is quoted if it holds a comma, a quote or a line end. Any other is copied by the built-in rule. -->
  <xsl:template match="*[translate(., ',&quot;&#10;&#13;', '') != .]" mode="field">
    <xsl:text>"</xsl:text>
    <xsl:call-template name="double-quotes">
      <xsl:with-param name="text" select="string(.)"/>
    </xsl:call-template>
    <xsl:text>"</xsl:text>
  </xsl:template>

  <xsl:template name="double-quotes">
    <xsl:param name="text"/>
    <xsl:choose>
      <xsl:when test="contains($text, '&quot;')">
        <xsl:value-of select="concat(substring-before($text, '&quot;'), '&quot;&quot;')"/>
        <xsl:call-template name="double-quotes">
          <xsl:with-param name="text" select="substring-after($text, '&quot;')"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise><xsl:value-of select="$text"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>
</xsl:stylesheet>
