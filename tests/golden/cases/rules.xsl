<!-- Template rules become a chain of conditions, and a function with one call site joins its caller's path. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="text"/>
  <xsl:template match="/"><xsl:apply-templates select="library/author"/></xsl:template>
  <xsl:template match="author[@mentor]">pupil <xsl:value-of select="@id"/>; </xsl:template>
  <xsl:template match="author">master <xsl:value-of select="@id"/>; </xsl:template>
</xsl:stylesheet>
