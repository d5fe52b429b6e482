<!-- The parents of a child who is older than John. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output indent="yes"/>

  <!-- Find John among the children, and pass his age to a second walk of the document. -->
  <xsl:template match="/">
    <parents>
      <xsl:for-each select="//child[name = 'John']">
        <xsl:apply-templates select="/persons/person" mode="older">
          <xsl:with-param name="age" select="age"/>
        </xsl:apply-templates>
      </xsl:for-each>
    </parents>
  </xsl:template>

  <xsl:template match="person" mode="older">
    <xsl:param name="age"/>
    <xsl:if test="child/age > $age">
      <parent><xsl:value-of select="name"/></parent>
    </xsl:if>
  </xsl:template>
</xsl:stylesheet>
