"""MariaDB: the rules of its SQL, and its catalogue."""
