<persons xmlns:v="urn:xslt2sql:view">
  <person v:from="person" id="{id}">
    <name>{first_name} {last_name}</name>
    <child v:from="child" v:order="age DESC NULLS LAST">
      <name>{name}</name>
      <age>{age}</age>
    </child>
  </person>
</persons>
