<!-- Parts grouped by type, with a key. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:key name="parts" match="part" use="type"/>

  <xsl:template match="/tpch">
    <result>
      <xsl:for-each select="parts/part[generate-id() = generate-id(key('parts', type)[1])]">
        <xsl:sort select="type"/>
        <xsl:variable name="parts" select="key('parts', type)"/>
        <row type="{type}" parts="{count($parts)}" total="{format-number(sum($parts/price), '0.00')}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
