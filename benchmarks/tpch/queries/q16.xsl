<!-- How many suppliers without complaints offer each brand, type and size. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:key name="alike" match="part" use="concat(brand, '|', type, '|', size)"/>
  <xsl:key name="trusted" use="@id"
           match="supplier[not(contains(substring-after(comment, 'Customer'), 'Complaints'))]"/>

  <xsl:template match="/tpch">
    <xsl:variable name="kinds">
      <xsl:for-each select="parts/part[brand != 'Brand#45' and not(starts-with(type, 'MEDIUM POLISHED'))]
                            [size = 49 or size = 14 or size = 23 or size = 45
                             or size = 19 or size = 3 or size = 36 or size = 9]
                            [generate-id() = generate-id(key('alike', concat(brand, '|', type, '|', size))[1])]">
        <xsl:variable name="parts" select="key('alike', concat(brand, '|', type, '|', size))"/>
        <kind brand="{brand}" type="{type}" size="{size}"
              suppliers="{count(key('trusted', $parts/supply/@supplier))}"/>
      </xsl:for-each>
    </xsl:variable>
    <result>
      <xsl:for-each select="exsl:node-set($kinds)/kind[@suppliers > 0]">
        <xsl:sort select="@suppliers" data-type="number" order="descending"/>
        <xsl:sort select="@brand"/>
        <xsl:sort select="@type"/>
        <xsl:sort select="@size" data-type="number"/>
        <row p_brand="{@brand}" p_type="{@type}" p_size="{@size}" supplier_cnt="{@suppliers}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
