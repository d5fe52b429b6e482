<!-- Parts grouped by type, with the preceding-sibling axis. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:template match="/tpch">
    <result>
      <xsl:for-each select="parts/part[not(type = preceding-sibling::part/type)]">
        <xsl:sort select="type"/>
        <xsl:variable name="parts" select="../part[type = current()/type]"/>
        <row type="{type}" parts="{count($parts)}" total="{format-number(sum($parts/price), '0.00')}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
