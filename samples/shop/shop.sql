-- Invented data. Loads on SQLite and PostgreSQL.

CREATE TABLE category (
  id INTEGER PRIMARY KEY,
  name VARCHAR(40) NOT NULL
);

CREATE TABLE product (
  id INTEGER PRIMARY KEY,
  category_id INTEGER NOT NULL REFERENCES category (id),
  sku VARCHAR(12) NOT NULL UNIQUE,
  name VARCHAR(80) NOT NULL,
  description TEXT,
  price NUMERIC(8, 2) NOT NULL,
  stock INTEGER NOT NULL,
  listed BOOLEAN NOT NULL
);
CREATE INDEX product_category ON product (category_id);

CREATE TABLE customer (
  id INTEGER PRIMARY KEY,
  name VARCHAR(80) NOT NULL,
  city VARCHAR(40),
  country VARCHAR(40) NOT NULL
);

CREATE TABLE orders (
  id INTEGER PRIMARY KEY,
  customer_id INTEGER NOT NULL REFERENCES customer (id),
  placed DATE NOT NULL,
  status VARCHAR(12) NOT NULL,
  note TEXT
);
CREATE INDEX orders_customer ON orders (customer_id);

CREATE TABLE order_line (
  order_id INTEGER NOT NULL REFERENCES orders (id),
  line_number INTEGER NOT NULL,
  product_id INTEGER NOT NULL REFERENCES product (id),
  quantity INTEGER NOT NULL,
  unit_price NUMERIC(8, 2) NOT NULL,
  PRIMARY KEY (order_id, line_number)
);
CREATE INDEX order_line_product ON order_line (product_id);

INSERT INTO category VALUES
  (1, 'Tea'),
  (2, 'Coffee'),
  (3, 'Pots & cups'),
  (4, 'Pantry');

INSERT INTO product VALUES
  (1, 1, 'TEA-ASM', 'Assam breakfast, 250 g', 'Malty and strong enough for milk.', 8.50, 120, TRUE),
  (2, 1, 'TEA-SEN', 'Sencha, 100 g', 'Steamed green tea. Brew at < 80 °C.', 11.00, 45, TRUE),
  (3, 1, 'TEA-OOL', 'Roasted oolong, 100 g', NULL, 14.25, 4, TRUE),
  (4, 2, 'COF-HSE', 'House espresso, 1 kg', 'Dark chocolate & hazelnut.', 24.00, 60, TRUE),
  (5, 2, 'COF-FLT', 'Filter roast, 500 g', 'Light, with notes of citrus.', 15.75, 0, TRUE),
  (6, 2, 'COF-DEC', 'Decaf "Night Owl", 250 g', 'All of the taste, none of the 3 a.m.', 9.25, 18, TRUE),
  (7, 3, 'POT-IRN', 'Cast-iron teapot', 'Holds 0.8 litres; enamelled inside.', 49.00, 7, TRUE),
  (8, 3, 'POT-CAF', 'Cafetière, 8 cups', 'Double-walled steel.', 32.50, 22, TRUE),
  (9, 3, 'CUP-STN', 'Stoneware mug', NULL, 12.00, 85, TRUE),
  (10, 3, 'POT-GLS', 'Glass teapot', 'No longer made.', 27.00, 0, FALSE),
  (11, 4, 'PAN-HON', 'Heather honey, 340 g', 'Set, and sharp for a honey.', 7.75, 30, TRUE),
  (12, 4, 'PAN-SHB', 'Shortbread, 200 g', 'Butter, flour, sugar.', 4.50, 3, TRUE);

INSERT INTO customer VALUES
  (1, 'The Imaginary Café', 'Leeds', 'United Kingdom'),
  (2, 'Nowhere & Sons', 'Cork', 'Ireland'),
  (3, 'Hôtel Fictif', 'Lyon', 'France'),
  (4, 'Beispiel Büro', 'Köln', 'Germany'),
  (5, 'Made-Up Books, Ltd', 'York', 'United Kingdom'),
  (6, 'The "Pretend" Pantry', NULL, 'Ireland'),
  (7, 'Voorbeeld Bakkerij', 'Utrecht', 'Netherlands'),
  (8, 'Placeholder Studio', 'Berlin', 'Germany');

INSERT INTO orders VALUES
  (1001, 7, '2025-09-07', 'shipped', NULL),
  (1002, 7, '2025-09-10', 'shipped', NULL),
  (1003, 7, '2025-09-20', 'shipped', NULL),
  (1004, 4, '2025-10-12', 'shipped', 'Leave at the side door, please'),
  (1005, 3, '2025-10-21', 'shipped', NULL),
  (1006, 1, '2025-11-08', 'cancelled', NULL),
  (1007, 1, '2025-11-23', 'shipped', NULL),
  (1008, 2, '2025-12-15', 'shipped', NULL),
  (1009, 1, '2026-01-24', 'shipped', NULL),
  (1010, 1, '2026-01-28', 'shipped', NULL),
  (1011, 1, '2026-01-30', 'shipped', NULL),
  (1012, 3, '2026-02-03', 'shipped', NULL),
  (1013, 1, '2026-02-04', 'shipped', NULL),
  (1014, 3, '2026-02-05', 'shipped', NULL),
  (1015, 6, '2026-02-09', 'shipped', 'Gift: write "Happy opening!" on the card'),
  (1016, 7, '2026-02-18', 'shipped', NULL),
  (1017, 3, '2026-02-20', 'shipped', NULL),
  (1018, 2, '2026-02-22', 'cancelled', NULL),
  (1019, 1, '2026-03-09', 'shipped', NULL),
  (1020, 1, '2026-03-14', 'shipped', NULL),
  (1021, 4, '2026-03-19', 'shipped', NULL),
  (1022, 5, '2026-04-24', 'shipped', NULL),
  (1023, 1, '2026-04-28', 'shipped', 'Ring first.
Closed on Mondays.'),
  (1024, 6, '2026-04-29', 'shipped', NULL),
  (1025, 1, '2026-05-08', 'shipped', NULL),
  (1026, 7, '2026-06-02', 'shipped', NULL),
  (1027, 1, '2026-07-11', 'cancelled', NULL),
  (1028, 2, '2026-07-27', 'shipped', NULL),
  (1029, 6, '2026-08-07', 'shipped', NULL),
  (1030, 2, '2026-08-07', 'shipped', NULL),
  (1031, 6, '2026-08-10', 'shipped', NULL),
  (1032, 7, '2026-08-15', 'shipped', NULL),
  (1033, 1, '2026-09-21', 'shipped', NULL),
  (1034, 7, '2026-10-14', 'open', NULL),
  (1035, 3, '2026-10-17', 'open', NULL),
  (1036, 4, '2026-10-21', 'open', NULL);

INSERT INTO order_line VALUES
  (1001, 1, 10, 2, 26.50), (1002, 1, 3, 4, 13.75), (1002, 2, 2, 6, 10.50), (1002, 3, 10, 1, 26.50),
  (1003, 1, 2, 4, 10.50), (1003, 2, 10, 2, 26.50), (1003, 3, 1, 7, 8.00), (1004, 1, 10, 2, 26.50),
  (1004, 2, 8, 2, 32.00), (1005, 1, 12, 4, 4.00), (1006, 1, 5, 6, 15.25), (1006, 2, 9, 8, 11.50),
  (1006, 3, 8, 2, 32.00), (1007, 1, 9, 7, 11.50), (1008, 1, 3, 7, 13.75), (1008, 2, 8, 1, 32.00),
  (1009, 1, 11, 6, 7.75), (1009, 2, 6, 8, 9.25), (1009, 3, 12, 8, 4.50), (1010, 1, 5, 8, 15.75),
  (1011, 1, 5, 8, 15.75), (1012, 1, 7, 2, 49.00), (1012, 2, 6, 6, 9.25), (1012, 3, 1, 3, 8.50),
  (1013, 1, 1, 5, 8.50), (1013, 2, 4, 3, 24.00), (1014, 1, 7, 1, 49.00), (1014, 2, 8, 1, 32.50),
  (1015, 1, 9, 3, 12.00), (1015, 2, 5, 7, 15.75), (1016, 1, 7, 3, 49.00), (1016, 2, 6, 7, 9.25),
  (1017, 1, 2, 3, 11.00), (1018, 1, 12, 4, 4.50), (1019, 1, 11, 5, 7.75), (1019, 2, 3, 5, 14.25),
  (1020, 1, 7, 3, 49.00), (1021, 1, 11, 1, 7.75), (1021, 2, 6, 8, 9.25), (1021, 3, 3, 7, 14.25),
  (1022, 1, 7, 2, 49.00), (1022, 2, 2, 7, 11.00), (1023, 1, 2, 4, 11.00), (1024, 1, 2, 6, 11.00),
  (1025, 1, 1, 3, 8.50), (1026, 1, 6, 1, 9.25), (1027, 1, 11, 7, 7.75), (1028, 1, 5, 8, 15.75),
  (1028, 2, 6, 2, 9.25), (1028, 3, 11, 2, 7.75), (1029, 1, 8, 2, 32.50), (1029, 2, 12, 2, 4.50),
  (1030, 1, 6, 5, 9.25), (1031, 1, 3, 4, 14.25), (1031, 2, 9, 6, 12.00), (1031, 3, 1, 3, 8.50),
  (1032, 1, 9, 5, 12.00), (1033, 1, 5, 3, 15.75), (1033, 2, 9, 6, 12.00), (1033, 3, 6, 4, 9.25),
  (1034, 1, 9, 4, 12.00), (1034, 2, 6, 4, 9.25), (1034, 3, 4, 7, 24.00), (1035, 1, 9, 8, 12.00),
  (1036, 1, 1, 8, 8.50), (1036, 2, 12, 5, 4.50), (1036, 3, 5, 4, 15.75);
