<?xml version="1.0" encoding="UTF-8"?>
<?style plain?><notes xmlns:p="urn:p"> <note key="a" p:by="Bö">one &amp; <b>two</b></note><!--c--><note key="b" xml:space="preserve"> </note></notes>
