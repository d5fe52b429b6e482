<!-- Customers with a high balance and no orders, by dialling code. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:key name="customers" match="customer" use="substring(phone, 1, 2)"/>

  <xsl:template match="/tpch">
    <xsl:variable name="chosen" select="customers/customer
        [contains(' 13 31 23 29 30 18 17 ', concat(' ', substring(phone, 1, 2), ' '))]"/>
    <xsl:variable name="solvent" select="$chosen[balance > 0]"/>
    <xsl:variable name="average" select="sum($solvent/balance) div count($solvent)"/>
    <result>
      <xsl:for-each select="$chosen[generate-id() = generate-id(key('customers', substring(phone, 1, 2))[1])]">
        <xsl:sort select="substring(phone, 1, 2)"/>
        <xsl:variable name="code" select="substring(phone, 1, 2)"/>
        <xsl:variable name="idle" select="key('customers', $code)[balance > $average and not(order)]"/>
        <xsl:if test="$idle">
          <row cntrycode="{$code}" numcust="{count($idle)}" totacctbal="{format-number(sum($idle/balance), '0.00')}"/>
        </xsl:if>
      </xsl:for-each>
    </result>
  </xsl:template>
</xsl:stylesheet>
