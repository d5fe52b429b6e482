<!-- The twenty customers whose returns cost most in one quarter. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:exsl="http://exslt.org/common" exclude-result-prefixes="exsl">
  <xsl:include href="revenue.xsl"/>
  <xsl:key name="nation" match="nation" use="@id"/>

  <xsl:template match="/tpch">
    <xsl:variable name="customers">
      <xsl:for-each select="customers/customer">
        <xsl:variable name="returns"
                      select="order[translate(date, '-', '') >= 19931001 and translate(date, '-', '') &lt; 19940101]
                              /line[returnflag = 'R']"/>
        <xsl:if test="$returns">
          <customer id="{@id}" nation="{key('nation', @nation)/name}">
            <xsl:copy-of select="name | address | phone | balance | comment"/>
            <lost>
              <xsl:call-template name="revenue">
                <xsl:with-param name="lines" select="$returns"/>
              </xsl:call-template>
            </lost>
          </customer>
        </xsl:if>
      </xsl:for-each>
    </xsl:variable>
    <result>
      <xsl:for-each select="exsl:node-set($customers)/customer">
        <xsl:sort select="lost" data-type="number" order="descending"/>
        <xsl:if test="position() &lt;= 20">
          <row c_custkey="{@id}" c_name="{name}" revenue="{format-number(lost, '0.00')}" c_acctbal="{balance}"
               n_name="{@nation}" c_address="{address}" c_phone="{phone}" c_comment="{comment}"/>
        </xsl:if>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
