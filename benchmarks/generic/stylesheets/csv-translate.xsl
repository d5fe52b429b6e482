<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" exclude-result-prefixes="xsi">
  <!-- The first row writes the header. What would need quotes becomes a space. -->
  <xsl:output method="text"/>
  <xsl:template match="text()"/>
  <xsl:template match="row">
    <xsl:if test="not(preceding-sibling::row[1])">
      <xsl:for-each select="*">
        <xsl:if test="position() > 1">;</xsl:if>
        <xsl:value-of select="concat(@name, name(self::*[not(@name)]))"/>
      </xsl:for-each>
      <xsl:text>&#10;</xsl:text>
    </xsl:if>
    <xsl:for-each select="*">
      <xsl:if test="position() > 1">;</xsl:if>
      <xsl:value-of select="normalize-space(translate(., ';&quot;', '  '))"/>
    </xsl:for-each>
    <xsl:text>&#10;</xsl:text>
  </xsl:template>
</xsl:stylesheet>
