-- A small application's database, with the types that such databases have.
SET timezone = UTC;
CREATE TYPE order_state AS ENUM ('new', 'paid', 'sent', 'cancelled');
CREATE TABLE users (
  id bigint PRIMARY KEY, token uuid, email varchar(254), name text, country char(2), active boolean,
  born date, created_at timestamptz, deleted_at timestamp(6), settings jsonb, roles text[], address inet, manager_id bigint);
CREATE TABLE products (id int PRIMARY KEY, title text, category text, price numeric(10, 2), rating real, launched text);
CREATE TABLE orders (
  id bigint PRIMARY KEY, user_id bigint REFERENCES users, state order_state, total numeric(12, 2), discount float8,
  created_at timestamptz, shipped_at timestamptz, slot time, "couponCode" text);
CREATE TABLE items (id bigint PRIMARY KEY, order_id bigint REFERENCES orders, product_id int REFERENCES products, quantity smallint);

INSERT INTO users
SELECT i, md5(i::text)::uuid, 'User' || i || (ARRAY['@example.com', '@example.org', '_x@test.net'])[i % 3 + 1],
  (ARRAY['Ann Lee', 'bob', 'Cy O''Neil', 'Dee 100%', NULL])[i % 5 + 1], (ARRAY['NO', 'US', 'DE', NULL])[i % 4 + 1], i % 7 > 1,
  DATE '1960-01-31' + i * 83, TIMESTAMPTZ '2022-11-30 10:00' + i * INTERVAL '71 hours 7 minutes',
  CASE WHEN i % 9 = 0 THEN TIMESTAMP '2024-05-01' END,
  CASE WHEN i % 11 > 0 THEN jsonb_strip_nulls(jsonb_build_object('plan', (ARRAY['free', 'pro', NULL])[i % 3 + 1], 'seats', i % 13, 'beta', i % 2 = 0,
    'mail', jsonb_build_object('weekly', i % 5 = 0, 'lang', (ARRAY['en', 'nb'])[i % 2 + 1]), 'tags', to_jsonb((ARRAY['a', 'b', 'c'])[1:i % 4]))) END,
  (ARRAY['staff', 'admin', 'editor'])[i % 3 + 1:i % 4 + 1], ('10.0.0.' || i)::inet, nullif(i / 10, 0)
FROM generate_series(1, 200) i;
INSERT INTO products
SELECT i, 'Product ' || i, (ARRAY['Gadget', 'Gizmo', 'Widget', NULL])[i % 4 + 1], i * 37 % 1000 / 4.0, i % 10 / 2.0,
  to_char(DATE '2020-01-01' + i * 29, 'DD/MM/YYYY')
FROM generate_series(1, 60) i;
INSERT INTO orders
SELECT i, i * i % 173 + 1, (enum_range(NULL::order_state))[i % 7 % 4 + 1], i * 7919 % 50000 / 100.0, nullif(i % 6, 0) / 20.0, at,
  CASE WHEN i % 5 > 0 THEN at + i % 97 * INTERVAL '3 hours' END, TIME '08:00' + i % 20 * INTERVAL '30 minutes',
  (ARRAY['SPRING', '', NULL, NULL])[i % 4 + 1]
FROM generate_series(1, 1000) i, LATERAL (SELECT TIMESTAMPTZ '2023-01-01' + i * INTERVAL '13 hours 11 minutes' AS at) t;
INSERT INTO items SELECT i, i * 31 % 900 + 1, i * i % 53 + 1, i % 5 + 1 FROM generate_series(1, 2500) i;
ANALYZE;
