<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" exclude-result-prefixes="xsi">
  <!-- A table with striped rows, a mark for NULL, and line breaks kept. -->
  <xsl:output method="html" encoding="UTF-8" indent="no"/>
  <xsl:template match="/">
    <html><body><xsl:apply-templates select="//*[row]"/></body></html>
  </xsl:template>
  <xsl:template match="*[row]">
    <h1><xsl:value-of select="count(row)"/> rows</h1>
    <table>
      <tr>
        <xsl:for-each select="row[1]/*">
          <th>
            <xsl:value-of select="translate(@name, '_', ' ')"/>
            <xsl:if test="not(@name)"><xsl:value-of select="translate(name(), '_', ' ')"/></xsl:if>
          </th>
        </xsl:for-each>
      </tr>
      <xsl:for-each select="row">
        <tr>
          <xsl:if test="position() mod 2 = 0"><xsl:attribute name="class">even</xsl:attribute></xsl:if>
          <xsl:for-each select="*">
            <td>
              <xsl:choose>
                <xsl:when test="@xsi:nil = 'true'"><i>NULL</i></xsl:when>
                <xsl:otherwise>
                  <xsl:call-template name="lines"><xsl:with-param name="text" select="."/></xsl:call-template>
                </xsl:otherwise>
              </xsl:choose>
            </td>
          </xsl:for-each>
        </tr>
      </xsl:for-each>
    </table>
  </xsl:template>
  <xsl:template name="lines">
    <xsl:param name="text"/>
    <xsl:choose>
      <xsl:when test="not(contains($text, '&#10;'))"><xsl:value-of select="$text"/></xsl:when>
      <xsl:otherwise>
        <xsl:value-of select="substring-before($text, '&#10;')"/>
        <br/>
        <xsl:call-template name="lines">
          <xsl:with-param name="text" select="substring-after($text, '&#10;')"/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>
</xsl:stylesheet>
