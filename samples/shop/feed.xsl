<!-- The listed products as an RSS 2.0 feed, with the `g:` fields that shopping sites read. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:g="http://base.google.com/ns/1.0">
  <xsl:output encoding="UTF-8" indent="yes"/>

  <xsl:param name="site" select="'https://shop.example'"/>

  <xsl:template match="/shop">
    <rss version="2.0">
      <channel>
        <title><xsl:value-of select="@name"/></title>
        <link><xsl:value-of select="$site"/></link>
        <description>Everything on sale at <xsl:value-of select="@name"/></description>
        <xsl:apply-templates select="catalogue/category/product[@listed = 'true']"/>
      </channel>
    </rss>
  </xsl:template>

  <xsl:template match="product">
    <xsl:variable name="slug" select="translate(@sku, 'ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'abcdefghijklmnopqrstuvwxyz')"/>
    <item>
      <g:id><xsl:value-of select="@sku"/></g:id>
      <title><xsl:value-of select="name"/></title>
      <description>
        <xsl:value-of select="description"/>
        <xsl:if test="not(description)"><xsl:value-of select="name"/></xsl:if>
      </description>
      <link><xsl:value-of select="concat($site, '/products/', $slug)"/></link>
      <g:image_link><xsl:value-of select="concat($site, '/images/', $slug, '.jpg')"/></g:image_link>
      <g:product_type><xsl:value-of select="../@name"/></g:product_type>
      <g:price><xsl:value-of select="concat(price, ' ', /shop/@currency)"/></g:price>
      <g:availability>
        <xsl:choose>
          <xsl:when test="stock > 0">in_stock</xsl:when>
          <xsl:otherwise>out_of_stock</xsl:otherwise>
        </xsl:choose>
      </g:availability>
    </item>
  </xsl:template>
</xsl:stylesheet>
