<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" exclude-result-prefixes="xsi">
  <!-- The columns are those of the first row, and each cell is found by its number. -->
  <xsl:output method="text"/>
  <xsl:variable name="columns" select="(//row)[1]/*"/>
  <xsl:template match="/">
    <xsl:for-each select="//row">
      <xsl:variable name="row" select="."/>
      <xsl:for-each select="$columns">
        <xsl:variable name="number" select="position()"/>
        <xsl:variable name="cell">
          <xsl:call-template name="replace">
            <xsl:with-param name="text">
              <xsl:call-template name="replace">
                <xsl:with-param name="text" select="$row/*[$number]"/>
                <xsl:with-param name="old" select="'\'"/>
                <xsl:with-param name="new" select="'\\'"/>
              </xsl:call-template>
            </xsl:with-param>
            <xsl:with-param name="old" select="'&quot;'"/>
            <xsl:with-param name="new" select="'\&quot;'"/>
          </xsl:call-template>
        </xsl:variable>
        <xsl:value-of select="concat('&quot;', $cell, '&quot;')"/>
        <xsl:if test="position() &lt; last()">,</xsl:if>
      </xsl:for-each>
      <xsl:text>&#10;</xsl:text>
    </xsl:for-each>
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
