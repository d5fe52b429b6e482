<!-- How many customers have each number of ordinary orders. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:key name="tallies" match="tally" use="."/>

  <xsl:template match="/tpch">
    <xsl:variable name="tallies">
      <xsl:for-each select="customers/customer">
        <tally>
          <xsl:value-of select="count(order[not(contains(substring-after(comment, 'special'), 'requests'))])"/>
        </tally>
      </xsl:for-each>
    </xsl:variable>
    <result>
      <xsl:for-each select="exsl:node-set($tallies)/tally[generate-id() = generate-id(key('tallies', .)[1])]">
        <xsl:sort select="count(key('tallies', .))" data-type="number" order="descending"/>
        <xsl:sort select="." data-type="number" order="descending"/>
        <row c_count="{.}" custdist="{count(key('tallies', .))}"/>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
