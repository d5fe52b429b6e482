<shop xmlns:v="urn:xslt2sql:view" xmlns:p="urn:prices" name="{{Kettle}} &amp; Crate">
  <category v:from="category" v:where="parent_id IS NULL" v:order="name" id="{id}">
    <name>{UPPER(name) || '!'}</name>
    <product v:from="product" v:order="price DESC" code="{code}" v:null="nil">
      <name>{name}</name>
      <p:price>{price}</p:price>
      <weight v:null="empty">{weight}</weight>
      <line v:from='"order line" AS l' v:on="l.code = product.code" sold="{sold}">
        <total v:type="decimal(10, 2)">{amount * price}</total>
      </line>
    </product>
    <children><v:repeat/></children>
  </category>
  <sales v:from='(SELECT code, SUM(amount) AS sold FROM "order line" GROUP BY code) AS s' v:key="code">{code}: {sold}</sales>
</shop>
