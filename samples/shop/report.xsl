<?xml version="1.0" encoding="UTF-8"?>
<!-- A year's sales as one HTML page. Cancelled orders do not count. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="html" encoding="UTF-8" doctype-system="about:legacy-compat"/>

  <xsl:param name="year" select="2026"/>
  <xsl:param name="top" select="5"/> <!-- the length of each ranking -->

  <xsl:variable name="orders" select="//order[starts-with(@date, $year) and @status != 'cancelled']"/>
  <xsl:variable name="revenue" select="sum($orders/line/amount)"/>

  <xsl:key name="month" match="order[@status != 'cancelled']" use="substring(@date, 1, 7)"/>

  <xsl:template match="/shop">
    <html lang="en">
      <head>
        <meta name="viewport" content="width=device-width, initial-scale=1"/>
        <title><xsl:value-of select="concat(@name, ': sales in ', $year)"/></title>
        <style>
          :root { color-scheme: light dark; --accent: #1f8a70; --line: #8883 }
          body { font: 15px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2.5rem auto; padding: 0 1rem }
          h1 { margin: 0 0 1.5rem; font-size: 2rem }
          h2 { margin: 2rem 0 .5rem; font-size: 1.1rem }
          header p { margin: 0; color: var(--accent); font-weight: 600 }
          dl, .pair { display: grid; gap: 1rem 2rem; grid-template-columns: repeat(auto-fit, minmax(11rem, 1fr)) }
          dl div { border: 1px solid var(--line); border-radius: .5rem; padding: .75rem 1rem }
          dd { margin: 0; font-size: 1.6rem; font-weight: 600 }
          dt, th, small { opacity: .7; font-weight: 400 }
          table { width: 100%; border-collapse: collapse }
          th, td { padding: .35rem .5rem; border-bottom: 1px solid var(--line); text-align: left }
          .number { text-align: right; font-variant-numeric: tabular-nums }
          .share { width: 50% }
          .share div { height: .7rem; border-radius: .2rem; background: var(--accent) }
          .out { color: #d1453b; font-weight: 600 }
        </style>
      </head>
      <body>
        <header>
          <p><xsl:value-of select="@name"/></p>
          <h1>Sales in <xsl:value-of select="$year"/></h1>
        </header>
        <xsl:choose>
          <xsl:when test="$orders">
            <xsl:call-template name="totals"/>
            <xsl:call-template name="months"/>
            <div class="pair">
              <xsl:apply-templates select="catalogue | customers" mode="ranking"/>
            </div>
          </xsl:when>
          <xsl:otherwise><p>There are no orders in this year.</p></xsl:otherwise>
        </xsl:choose>
        <xsl:apply-templates select="catalogue" mode="stock"/>
      </body>
    </html>
  </xsl:template>

  <xsl:template name="totals">
    <dl>
      <div><dt>Revenue</dt><dd><xsl:value-of select="format-number($revenue, '€#,##0.00')"/></dd></div>
      <div><dt>Orders</dt><dd><xsl:value-of select="count($orders)"/></dd></div>
      <div>
        <dt>Average order</dt>
        <dd><xsl:value-of select="format-number($revenue div count($orders), '€#,##0.00')"/></dd>
      </div>
      <div><dt>Customers</dt><dd><xsl:value-of select="count($orders/..)"/></dd></div>
    </dl>
  </xsl:template>

  <xsl:template name="months">
    <h2>By month</h2>
    <table>
      <tr><th>Month</th><th class="number">Orders</th><th class="number">Revenue</th><th>Share of the year</th></tr>
      <!-- The first order of each month stands for its group. -->
      <xsl:for-each select="$orders[generate-id() = generate-id(key('month', substring(@date, 1, 7)))]">
        <xsl:sort select="@date"/>
        <xsl:variable name="group" select="key('month', substring(@date, 1, 7))"/>
        <xsl:variable name="sum" select="sum($group/line/amount)"/>
        <tr>
          <td>
            <xsl:value-of select="substring('JanFebMarAprMayJunJulAugSepOctNovDec', substring(@date, 6, 2) * 3 - 2, 3)"/>
          </td>
          <td class="number"><xsl:value-of select="count($group)"/></td>
          <td class="number"><xsl:value-of select="format-number($sum, '#,##0.00')"/></td>
          <td class="share"><div style="width: {round(100 * $sum div $revenue)}%"/></td>
        </tr>
      </xsl:for-each>
    </table>
  </xsl:template>

  <xsl:template match="catalogue" mode="ranking">
    <section>
      <h2>Best-selling products</h2>
      <table>
        <tr><th>Product</th><th class="number">Units</th><th class="number">Revenue</th></tr>
        <xsl:for-each select="category/product[@id = $orders/line/@product]">
          <xsl:sort select="sum($orders/line[@product = current()/@id]/amount)" data-type="number" order="descending"/>
          <xsl:if test="position() &lt;= $top">
            <xsl:variable name="lines" select="$orders/line[@product = current()/@id]"/>
            <tr>
              <td><xsl:value-of select="name"/></td>
              <td class="number"><xsl:value-of select="sum($lines/quantity)"/></td>
              <td class="number"><xsl:value-of select="format-number(sum($lines/amount), '#,##0.00')"/></td>
            </tr>
          </xsl:if>
        </xsl:for-each>
      </table>
    </section>
  </xsl:template>

  <xsl:template match="customers" mode="ranking">
    <section>
      <h2>Best customers</h2>
      <table>
        <tr><th>Customer</th><th class="number">Orders</th><th class="number">Revenue</th></tr>
        <xsl:for-each select="customer[@id = $orders/../@id]">
          <xsl:sort select="sum($orders[../@id = current()/@id]/line/amount)" data-type="number" order="descending"/>
          <xsl:if test="position() &lt;= $top">
            <xsl:variable name="own" select="$orders[../@id = current()/@id]"/>
            <tr>
              <td><xsl:value-of select="concat(name, ' ')"/><small><xsl:value-of select="country"/></small></td>
              <td class="number"><xsl:value-of select="count($own)"/></td>
              <td class="number"><xsl:value-of select="format-number(sum($own/line/amount), '#,##0.00')"/></td>
            </tr>
          </xsl:if>
        </xsl:for-each>
      </table>
    </section>
  </xsl:template>

  <xsl:template match="catalogue" mode="stock">
    <h2>Running low</h2>
    <table>
      <tr><th>Product</th><th>Category</th><th>SKU</th><th class="number">In stock</th></tr>
      <xsl:for-each select="category/product[@listed = 'true' and stock &lt; 10]">
        <xsl:sort select="stock" data-type="number"/>
        <tr>
          <xsl:if test="stock = 0"><xsl:attribute name="class">out</xsl:attribute></xsl:if>
          <td><xsl:value-of select="name"/></td>
          <td><xsl:value-of select="../@name"/></td>
          <td><xsl:value-of select="@sku"/></td>
          <td class="number"><xsl:value-of select="stock"/></td>
        </tr>
      </xsl:for-each>
    </table>
  </xsl:template>
</xsl:stylesheet>
