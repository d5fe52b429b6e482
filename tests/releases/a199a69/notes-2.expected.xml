<?xml version="1.0" encoding="UTF-8"?>
<?style plain?><notes xmlns:p="urn:p"> <note key="a" p:by="Bö">one &amp; <b>2</b></note><note key="b" xml:space="preserve"> </note><note key="c">new</note></notes>
