<NewDataSet xmlns:v="urn:xslt2sql:view">
  <category v:from="category">
    <id>{id}</id>
    <parent_id>{parent_id}</parent_id>
    <name>{name}</name>
  </category>
  <order_x0020_line v:from="&quot;order line&quot;">
    <id>{id}</id>
    <code>{code}</code>
    <amount>{amount}</amount>
    <sold>{COALESCE(CASE WHEN sold LIKE '____-__-__%' THEN STRFTIME('%Y-%m-%d', SUBSTR(sold, 1, 19) || LTRIM(SUBSTR(sold, 20), '.0123456789')) || 'T' || STRFTIME('%H:%M:%S', SUBSTR(sold, 1, 19) || LTRIM(SUBSTR(sold, 20), '.0123456789')) || RTRIM(RTRIM('.' || SUBSTR(PRINTF('%.9f', CAST('0' || SUBSTR(sold, 20) AS REAL)), 3, 6), '0'), '.') || '+00:00' END, sold)}</sold>
  </order_x0020_line>
  <product v:from="product">
    <code>{code}</code>
    <category_id>{category_id}</category_id>
    <name>{name}</name>
    <price>{price}</price>
    <weight>{weight}</weight>
    <listed>{listed}</listed>
    <added>{COALESCE(CASE WHEN added LIKE '____-__-__%' THEN STRFTIME('%Y-%m-%d', SUBSTR(added, 1, 19) || LTRIM(SUBSTR(added, 20), '.0123456789')) || 'T' || STRFTIME('%H:%M:%S', SUBSTR(added, 1, 19) || LTRIM(SUBSTR(added, 20), '.0123456789')) || RTRIM(RTRIM('.' || SUBSTR(PRINTF('%.9f', CAST('0' || SUBSTR(added, 20) AS REAL)), 3, 6), '0'), '.') || '+00:00' END, added)}</added>
    <picture>{CASE WHEN TYPEOF(product.picture) = 'blob' THEN SUBSTR((SELECT GROUP_CONCAT(SUBSTR('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/', n / 64 + 1, 1) || SUBSTR('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/', n % 64 + 1, 1), '') FROM (SELECT INSTR('123456789ABCDEF', SUBSTR(h, 1, 1)) * 256 + INSTR('123456789ABCDEF', SUBSTR(h, 2, 1)) * 16 + INSTR('123456789ABCDEF', SUBSTR(h, 3, 1)) * 1 AS n FROM (SELECT SUBSTR(HEX(SUBSTR(product.picture, b64.key / 2 * 3 + 1, 3)) || '000000', b64.key % 2 * 3 + 1, 3) AS h FROM JSON_EACH('[0' || REPLACE(HEX(ZEROBLOB(LENGTH(product.picture) * 2 / 3)), '00', ',0') || ']') AS b64))), 1, (LENGTH(product.picture) * 4 + 2) / 3) || SUBSTR('==', 1, (3 - LENGTH(product.picture) % 3) % 3) ELSE product.picture END}</picture>
  </product>
</NewDataSet>
