-- Invented data. Loads on SQLite and PostgreSQL.

CREATE TABLE person (
  id INTEGER PRIMARY KEY,
  first_name VARCHAR(40) NOT NULL,
  last_name VARCHAR(40) NOT NULL
);

CREATE TABLE child (
  id INTEGER PRIMARY KEY,
  person_id INTEGER NOT NULL REFERENCES person (id),
  name VARCHAR(40) NOT NULL,
  age INTEGER
);
CREATE INDEX child_person ON child (person_id);

INSERT INTO person VALUES
  (1, 'Ada', 'Example'),
  (2, 'Bruno', 'Sample'),
  (3, 'Chloé', 'Specimen'),
  (4, 'Dev', 'Placeholder'),
  (5, 'Edith', 'O''Mock');

INSERT INTO child VALUES
  (1, 1, 'John', 9),
  (2, 1, 'Mia', 12),
  (3, 2, 'Noah', 4),
  (4, 2, 'Olga', 9),
  (5, 3, 'Pia', 15),
  (6, 3, 'Quentin', 11),
  (7, 5, 'Rosa', NULL),
  (8, 5, 'Sam', 10);
