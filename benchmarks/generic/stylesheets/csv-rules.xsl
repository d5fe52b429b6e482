<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" exclude-result-prefixes="xsi">
  <!-- Rules for rows and cells. Only the cells that need quotes get them. -->
  <xsl:output method="text"/>
  <xsl:strip-space elements="*"/>
  <xsl:param name="delimiter" select="','"/>
  <xsl:variable name="quote">"</xsl:variable>
  <xsl:template match="/">
    <xsl:apply-templates select="//row[1]/*" mode="header"/>
    <xsl:apply-templates select="//row"/>
  </xsl:template>
  <xsl:template match="*" mode="header">
    <xsl:choose>
      <xsl:when test="@name"><xsl:value-of select="@name"/></xsl:when>
      <xsl:otherwise><xsl:value-of select="local-name()"/></xsl:otherwise>
    </xsl:choose>
    <xsl:call-template name="end"/>
  </xsl:template>
  <xsl:template match="row"><xsl:apply-templates select="*"/></xsl:template>
  <xsl:template match="row/*">
    <xsl:choose>
      <xsl:when test="contains(., $quote) or contains(., $delimiter) or contains(., '&#10;')">
        <xsl:value-of select="$quote"/>
        <xsl:call-template name="double"/>
        <xsl:value-of select="$quote"/>
      </xsl:when>
      <xsl:otherwise><xsl:value-of select="."/></xsl:otherwise>
    </xsl:choose>
    <xsl:call-template name="end"/>
  </xsl:template>
  <xsl:template name="end">
    <xsl:choose>
      <xsl:when test="following-sibling::*"><xsl:value-of select="$delimiter"/></xsl:when>
      <xsl:otherwise><xsl:text>&#10;</xsl:text></xsl:otherwise>
    </xsl:choose>
  </xsl:template>
  <xsl:template name="double">
    <xsl:param name="text" select="."/>
    <xsl:value-of select="substring-before(concat($text, $quote), $quote)"/>
    <xsl:if test="contains($text, $quote)">
      <xsl:text>""</xsl:text>
      <xsl:call-template name="double">
        <xsl:with-param name="text" select="substring-after($text, $quote)"/>
      </xsl:call-template>
    </xsl:if>
  </xsl:template>
</xsl:stylesheet>
