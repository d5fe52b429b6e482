<mysqldump xmlns:v="urn:xslt2sql:view" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" v:null="nil">
  <database name="main">
    <table_structure name="category">
      <field Field="id" Type="bigint" Null="NO" Key="PRI" Extra="" Comment=""/>
      <field Field="parent_id" Type="bigint" Null="YES" Key="" Extra="" Comment=""/>
      <field Field="name" Type="text" Null="NO" Key="" Extra="" Comment=""/>
    </table_structure>
    <table_data name="category">
      <row v:from="category">
        <field name="id">{id}</field>
        <field name="parent_id">{parent_id}</field>
        <field name="name">{name}</field>
      </row>
    </table_data>
    <table_structure name="order line">
      <field Field="id" Type="bigint" Null="NO" Key="PRI" Extra="" Comment=""/>
      <field Field="code" Type="text" Null="NO" Key="" Extra="" Comment=""/>
      <field Field="amount" Type="bigint" Null="NO" Key="" Extra="" Comment=""/>
      <field Field="sold" Type="date" Null="YES" Key="" Extra="" Comment=""/>
    </table_structure>
    <table_data name="order line">
      <row v:from="&quot;order line&quot;">
        <field name="id">{id}</field>
        <field name="code">{code}</field>
        <field name="amount">{amount}</field>
        <field name="sold">{sold}</field>
      </row>
    </table_data>
    <table_structure name="product">
      <field Field="code" Type="text" Null="NO" Key="PRI" Extra="" Comment=""/>
      <field Field="category_id" Type="bigint" Null="YES" Key="" Extra="" Comment=""/>
      <field Field="name" Type="text" Null="YES" Key="" Extra="" Comment=""/>
      <field Field="price" Type="decimal(65,2)" Null="YES" Key="" Extra="" Comment=""/>
      <field Field="weight" Type="double" Null="YES" Key="" Extra="" Comment=""/>
      <field Field="listed" Type="tinyint(1)" Null="YES" Key="" Extra="" Comment=""/>
      <field Field="added" Type="datetime" Null="YES" Key="" Extra="" Comment=""/>
      <field Field="picture" Type="blob" Null="YES" Key="" Extra="" Comment=""/>
    </table_structure>
    <table_data name="product">
      <row v:from="product">
        <field name="code">{code}</field>
        <field name="category_id">{category_id}</field>
        <field name="name">{name}</field>
        <field name="price">{price}</field>
        <field name="weight">{weight}</field>
        <field v:type="integer" name="listed">{listed}</field>
        <field name="added">{COALESCE(CASE WHEN added LIKE '____-__-__%' THEN STRFTIME('%Y-%m-%d', SUBSTR(added, 1, 19) || LTRIM(SUBSTR(added, 20), '.0123456789')) || ' ' || STRFTIME('%H:%M:%S', SUBSTR(added, 1, 19) || LTRIM(SUBSTR(added, 20), '.0123456789')) || RTRIM(RTRIM('.' || SUBSTR(PRINTF('%.9f', CAST('0' || SUBSTR(added, 20) AS REAL)), 3, 6), '0'), '.') END, added)}</field>
        <field name="picture">{picture}</field>
      </row>
    </table_data>
  </database>
</mysqldump>
