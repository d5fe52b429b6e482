<shop xmlns:v="urn:xslt2sql:view" name="Kettle &amp; Crate" currency="EUR">
  <catalogue>
    <category v:from="category" name="{name}">
      <product v:from="product" id="{id}" sku="{sku}" listed="{listed}">
        <name>{name}</name>
        <description>{description}</description>
        <price>{price}</price>
        <stock>{stock}</stock>
      </product>
    </category>
  </catalogue>
  <customers>
    <customer v:from="customer" id="{id}">
      <name>{name}</name>
      <city>{city}</city>
      <country>{country}</country>
      <order v:from="orders" v:order="placed" id="{id}" date="{placed}" status="{status}">
        <note>{note}</note>
        <line v:from="order_line" product="{product_id}">
          <quantity>{quantity}</quantity>
          <price>{unit_price}</price>
          <amount v:type="DECIMAL(12, 2)">{quantity * unit_price}</amount>
        </line>
      </order>
    </customer>
  </customers>
</shop>
