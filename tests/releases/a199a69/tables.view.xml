<database xmlns:v="urn:xslt2sql:view" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" v:null="nil">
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
      <picture>{picture}</picture>
    </row>
  </product>
</database>
