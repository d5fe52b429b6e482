<!-- The example of docs/architecture.md. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output omit-xml-declaration="yes"/>
  <xsl:template match="/">
    <xsl:apply-templates select="library/author[count(book) &gt; 0]"/>
  </xsl:template>
  <xsl:template match="author[@mentor]"><pupil id="{@id}"/></xsl:template>
  <xsl:template match="author"><master books="{count(book)}"/></xsl:template>
</xsl:stylesheet>
