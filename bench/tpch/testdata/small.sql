-- Made-up rows for schema.sql. The vocabulary is so small that every query finds
-- something in 3,000 orders.
SELECT setseed(0.5);
CREATE FUNCTION upto(n int) RETURNS int VOLATILE RETURN 1 + floor(random() * n);
CREATE FUNCTION pick(VARIADIC words text[]) RETURNS text VOLATILE RETURN words[upto(cardinality(words))];

INSERT INTO region VALUES (1, 'AMERICA'), (2, 'ASIA'), (3, 'EUROPE');
INSERT INTO nation VALUES (1, 'BRAZIL', 1), (2, 'CANADA', 1), (3, 'SAUDI ARABIA', 2), (4, 'FRANCE', 3), (5, 'GERMANY', 3);
INSERT INTO supplier
SELECT i, 'supplier ' || i, 'street ' || i, i % 5 + 1, '10-' || i, upto(999999) / 100.0, pick('fine', 'fair', 'Customer sent Complaints')
FROM generate_series(1, 40) i;
INSERT INTO customer
SELECT i, 'customer ' || i, 'road ' || i, upto(5), 10 + upto(24) || '-' || i, upto(999999) / 100.0 - 999, pick('BUILDING', 'FURNITURE'), 'none'
FROM generate_series(1, 450) i;
INSERT INTO part
SELECT i, pick('forest green', 'forest red', 'pale green', 'blue'), 'maker ' || upto(5), 'Brand#' || pick('12', '23', '34', '45'),
  pick('ECONOMY ANODIZED STEEL', 'PROMO PLATED BRASS', 'MEDIUM POLISHED TIN'), pick('3', '9', '15', '20')::int,
  pick('SM BOX', 'MED BOX', 'LG PKG'), 900 + i, 'none'
FROM generate_series(1, 300) i;
INSERT INTO partsupp
SELECT p_partkey, (p_partkey + 11 * offer) % 40 + 1, upto(40), upto(99999) / 100.0, 'none' FROM part, generate_series(0, 3) offer;
INSERT INTO orders
SELECT i, upto(300), pick('F', 'O'), upto(9999999) / 100.0, DATE '1993-01-01' + upto(6 * 365), pick('1-URGENT', '2-HIGH', '5-LOW'),
  'clerk', 0, pick('none', 'none', 'special gift requests')
FROM generate_series(1, 3000) i;
INSERT INTO lineitem
SELECT o_orderkey, part, (part + 11 * (upto(4) - 1)) % 40 + 1, line, upto(70), upto(999999) / 100.0, upto(10) / 100.0, upto(8) / 100.0,
  pick('R', 'A', 'N'), pick('F', 'O'), shipped, o_orderdate + 30 + upto(60), shipped + upto(30),
  pick('DELIVER IN PERSON', 'NONE'), pick('AIR', 'MAIL', 'SHIP'), 'none'
FROM (SELECT *, upto(300) AS part, o_orderdate + upto(120) AS shipped
  FROM orders, generate_series(1, o_orderkey % 7 + 1) line) lines;
