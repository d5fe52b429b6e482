<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" exclude-result-prefixes="xsi">
  <!-- Every cell in quotes, which a general template doubles. -->
  <xsl:output method="text"/>
  <xsl:template match="/">
    <xsl:for-each select="//row[1]/*">
      <xsl:value-of select="@name"/>
      <xsl:if test="not(@name)"><xsl:value-of select="name()"/></xsl:if>
      <xsl:if test="position() != last()">,</xsl:if>
    </xsl:for-each>
    <xsl:text>&#10;</xsl:text>
    <xsl:apply-templates select="//row"/>
  </xsl:template>
  <xsl:template match="row">
    <xsl:for-each select="*">
      <xsl:text>"</xsl:text>
      <xsl:call-template name="replace">
        <xsl:with-param name="text" select="."/>
        <xsl:with-param name="old" select="'&quot;'"/>
        <xsl:with-param name="new" select="'&quot;&quot;'"/>
      </xsl:call-template>
      <xsl:text>"</xsl:text>
      <xsl:if test="position() != last()">,</xsl:if>
    </xsl:for-each>
    <xsl:text>&#10;</xsl:text>
  </xsl:template>
  <xsl:template name="replace">
    <xsl:param name="text"/>
    <xsl:param name="old"/>
    <xsl:param name="new"/>
    <xsl:choose>
      <xsl:when test="contains($text, $old)">
        <xsl:value-of select="substring-before($text, $old)"/>
        <xsl:value-of select="$new"/>
        <xsl:call-template name="replace">
          <xsl:with-param name="text" select="substring-after($text, $old)"/>
          <xsl:with-param name="old" select="$old"/>
          <xsl:with-param name="new" select="$new"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise><xsl:value-of select="$text"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>
</xsl:stylesheet>
