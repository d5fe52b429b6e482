"""format-number() and the formats of xsl:number, as terms."""
