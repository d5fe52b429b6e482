<ROWSET xmlns:v="urn:xslt2sql:view">
  <ROW v:from="product">
    <CODE>{code}</CODE>
    <CATEGORY_ID>{category_id}</CATEGORY_ID>
    <NAME>{name}</NAME>
    <PRICE>{price}</PRICE>
    <WEIGHT>{weight}</WEIGHT>
    <LISTED v:type="integer">{listed}</LISTED>
    <ADDED>{COALESCE(CASE WHEN added LIKE '____-__-__%' THEN STRFTIME('%d-', SUBSTR(added, 1, 19) || LTRIM(SUBSTR(added, 20), '.0123456789')) || SUBSTR('JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC', STRFTIME('%m', SUBSTR(added, 1, 19) || LTRIM(SUBSTR(added, 20), '.0123456789')) * 3 - 2, 3) || '-' || SUBSTR(STRFTIME('%Y-%m-%d', SUBSTR(added, 1, 19) || LTRIM(SUBSTR(added, 20), '.0123456789')), 3, 2) || ' ' || PRINTF('%02d', (CAST(STRFTIME('%H', SUBSTR(added, 1, 19) || LTRIM(SUBSTR(added, 20), '.0123456789')) AS INTEGER) + 11) % 12 + 1) || STRFTIME('.%M.%S', SUBSTR(added, 1, 19) || LTRIM(SUBSTR(added, 20), '.0123456789')) || '.' || SUBSTR(PRINTF('%.9f', CAST('0' || SUBSTR(added, 20) AS REAL)), 3, 6) || ' ' || CASE WHEN CAST(STRFTIME('%H', SUBSTR(added, 1, 19) || LTRIM(SUBSTR(added, 20), '.0123456789')) AS INTEGER) &gt;= 12 THEN 'PM' ELSE 'AM' END END, added)}</ADDED>
    <PICTURE>{picture}</PICTURE>
  </ROW>
</ROWSET>
