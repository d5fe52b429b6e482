<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" exclude-result-prefixes="xsi">
  <!-- Rules for rows and cells. A cell has the class of its column, and numbers stand at the right. -->
  <xsl:output method="html" encoding="UTF-8" indent="no"/>
  <xsl:template match="/">
    <html><body><table><xsl:apply-templates select="//row"/></table></body></html>
  </xsl:template>
  <xsl:template match="row">
    <xsl:if test="position() = 1"><tr><xsl:apply-templates select="*" mode="header"/></tr></xsl:if>
    <tr><xsl:apply-templates select="*"/></tr>
  </xsl:template>
  <xsl:template match="*" mode="header"><th><xsl:call-template name="column"/></th></xsl:template>
  <xsl:template match="row/*">
    <td>
      <xsl:attribute name="class"><xsl:call-template name="column"/></xsl:attribute>
      <xsl:if test="number(.) = number(.)"><xsl:attribute name="align">right</xsl:attribute></xsl:if>
      <xsl:value-of select="translate(., '&#9;&#10;', '  ')"/>
      <xsl:if test="not(normalize-space())">&#160;</xsl:if>
    </td>
  </xsl:template>
  <xsl:template name="column">
    <xsl:choose>
      <xsl:when test="@name"><xsl:value-of select="@name"/></xsl:when>
      <xsl:otherwise><xsl:value-of select="name()"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>
</xsl:stylesheet>
