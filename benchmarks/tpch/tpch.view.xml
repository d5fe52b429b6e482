<!-- Two joins are spelled out, because some engines cannot declare a foreign key without indexing it. -->
<tpch xmlns:v="urn:xslt2sql:view">
  <regions>
    <region v:from="region" id="{r_regionkey}">
      <name>{r_name}</name>
      <comment>{r_comment}</comment>
      <nation v:from="nation" v:on="n_regionkey = r_regionkey" id="{n_nationkey}">
        <name>{n_name}</name>
        <comment>{n_comment}</comment>
      </nation>
    </region>
  </regions>
  <suppliers>
    <supplier v:from="supplier" id="{s_suppkey}" nation="{s_nationkey}">
      <name>{s_name}</name>
      <address>{s_address}</address>
      <phone>{s_phone}</phone>
      <balance>{s_acctbal}</balance>
      <comment>{s_comment}</comment>
    </supplier>
  </suppliers>
  <parts>
    <part v:from="part" id="{p_partkey}">
      <name>{p_name}</name>
      <manufacturer>{p_mfgr}</manufacturer>
      <brand>{p_brand}</brand>
      <type>{p_type}</type>
      <size>{p_size}</size>
      <container>{p_container}</container>
      <price>{p_retailprice}</price>
      <comment>{p_comment}</comment>
      <supply v:from="partsupp" supplier="{ps_suppkey}">
        <available>{ps_availqty}</available>
        <cost>{ps_supplycost}</cost>
        <comment>{ps_comment}</comment>
      </supply>
    </part>
  </parts>
  <customers>
    <customer v:from="customer" id="{c_custkey}" nation="{c_nationkey}">
      <name>{c_name}</name>
      <address>{c_address}</address>
      <phone>{c_phone}</phone>
      <balance>{c_acctbal}</balance>
      <segment>{c_mktsegment}</segment>
      <comment>{c_comment}</comment>
      <order v:from="orders" v:on="o_custkey = c_custkey" id="{o_orderkey}">
        <status>{o_orderstatus}</status>
        <total>{o_totalprice}</total>
        <date>{o_orderdate}</date>
        <priority>{o_orderpriority}</priority>
        <clerk>{o_clerk}</clerk>
        <shippriority>{o_shippriority}</shippriority>
        <comment>{o_comment}</comment>
        <line v:from="lineitem" number="{l_linenumber}" part="{l_partkey}" supplier="{l_suppkey}">
          <quantity>{l_quantity}</quantity>
          <price>{l_extendedprice}</price>
          <discount>{l_discount}</discount>
          <tax>{l_tax}</tax>
          <returnflag>{l_returnflag}</returnflag>
          <status>{l_linestatus}</status>
          <shipdate>{l_shipdate}</shipdate>
          <commitdate>{l_commitdate}</commitdate>
          <receiptdate>{l_receiptdate}</receiptdate>
          <instructions>{l_shipinstruct}</instructions>
          <shipmode>{l_shipmode}</shipmode>
          <comment>{l_comment}</comment>
        </line>
      </order>
    </customer>
  </customers>
</tpch>
