<public xmlns:v="urn:xslt2sql:view" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" v:null="nil">
  <category>
    <row v:from="category">
      <id>{id}</id>
      <parent_id>{parent_id}</parent_id>
      <name>{name}</name>
    </row>
  </category>
  <order_x0020_line>
    <row v:from="&quot;order line&quot;">
      <id>{id}</id>
      <code>{code}</code>
      <amount>{amount}</amount>
      <sold>{sold}</sold>
    </row>
  </order_x0020_line>
  <product>
    <row v:from="product">
      <code>{code}</code>
      <category_id>{category_id}</category_id>
      <name>{name}</name>
      <price>{price}</price>
      <weight>{weight}</weight>
      <listed>{listed}</listed>
      <added>{added}</added>
      <picture>{CASE WHEN TYPEOF(product.picture) = 'blob' THEN SUBSTR((SELECT GROUP_CONCAT(SUBSTR('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/', n / 64 + 1, 1) || SUBSTR('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/', n % 64 + 1, 1), '') FROM (SELECT INSTR('123456789ABCDEF', SUBSTR(h, 1, 1)) * 256 + INSTR('123456789ABCDEF', SUBSTR(h, 2, 1)) * 16 + INSTR('123456789ABCDEF', SUBSTR(h, 3, 1)) * 1 AS n FROM (SELECT SUBSTR(HEX(SUBSTR(product.picture, b64.key / 2 * 3 + 1, 3)) || '000000', b64.key % 2 * 3 + 1, 3) AS h FROM JSON_EACH('[0' || REPLACE(HEX(ZEROBLOB(LENGTH(product.picture) * 2 / 3)), '00', ',0') || ']') AS b64))), 1, (LENGTH(product.picture) * 4 + 2) / 3) || SUBSTR('==', 1, (3 - LENGTH(product.picture) % 3) % 3) ELSE product.picture END}</picture>
    </row>
  </product>
</public>
