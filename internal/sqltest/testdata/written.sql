-- Statements over shop.sql, in the styles of tools and of people.

-- Django
SELECT COUNT(*) AS "__count" FROM "users" WHERE UPPER("users"."email"::text) LIKE UPPER('%\_x@%');
SELECT 1 AS "a" FROM "users" WHERE ("users"."active" AND NOT ("users"."name" = 'bob' AND "users"."name" IS NOT NULL)) LIMIT 1;
SELECT "users"."id" FROM "users" WHERE "users"."token" = 'c4ca4238a0b923820dcc509a6f75849b'::uuid LIMIT 21;
SELECT "users"."id" FROM "users" WHERE "users"."token" = 'C4CA4238A0B923820DCC509A6F75849B';
SELECT "orders"."id" FROM "orders" WHERE ("orders"."created_at" AT TIME ZONE 'Europe/Oslo')::date = '2023-06-02'::date;
SELECT "orders"."id" FROM "orders" WHERE ("orders"."created_at" AT TIME ZONE 'UTC')::time >= '17:30:00'::time;
SELECT "orders"."id" FROM "orders" WHERE EXTRACT(DOW FROM "orders"."created_at" AT TIME ZONE 'UTC') + 1 = 2;
SELECT "orders"."id" FROM "orders" WHERE EXTRACT('year' FROM "orders"."created_at" AT TIME ZONE 'UTC') = 2023 AND "orders"."created_at" BETWEEN '2023-01-01T00:00:00+00:00'::timestamptz AND '2023-03-31T23:59:59.999999+00:00'::timestamptz;
SELECT "orders"."id" FROM "orders" WHERE "orders"."shipped_at" > ("orders"."created_at" + '3 days 0.000000 seconds'::interval);
SELECT "orders"."id" FROM "orders" WHERE "orders"."slot" < '10:00'::time;
SELECT "orders"."id" FROM "orders" WHERE "orders"."slot" < '9:00';
SELECT "orders"."id" FROM "orders" WHERE "orders"."slot" = '09:00';
SELECT "orders"."id" FROM "orders" WHERE EXTRACT(hour FROM slot) = 9;
SELECT "users"."id" FROM "users" WHERE ("users"."settings" -> 'plan') = '"pro"'::jsonb;
SELECT "users"."id" FROM "users" WHERE ("users"."settings" -> 'seats') > '5'::jsonb;
SELECT "users"."id" FROM "users" WHERE ("users"."settings" -> 'seats') > '5';
SELECT "users"."id" FROM "users" WHERE ("users"."settings" #> ARRAY['mail','lang']) = '"nb"';
SELECT "users"."id" FROM "users" WHERE ("users"."settings" #>> '{mail,lang}') = 'nb';
SELECT "users"."id" FROM "users" WHERE "users"."settings" @> '{"plan": "pro"}';
SELECT "users"."id" FROM "users" WHERE "users"."settings" @> '{"tags": ["b"], "mail": {"weekly": true}}'::jsonb;
SELECT "users"."id" FROM "users" WHERE "users"."settings" ? 'plan';
SELECT "users"."id" FROM "users" WHERE "users"."settings" ?| ARRAY['plan', 'x'];
SELECT "users"."id" FROM "users" WHERE "users"."settings" ?& ARRAY['plan', 'seats'];
SELECT "users"."id" FROM "users" WHERE settings -> 'mail' = '{"weekly":true,"lang":"en"}';
SELECT "users"."id" FROM "users" WHERE "users"."roles" @> ARRAY['admin']::text[];
SELECT "users"."id" FROM "users" WHERE "users"."roles" && '{admin,editor}';
SELECT "users"."id" FROM "users" WHERE 'admin' = ANY ("users"."roles");
SELECT "users"."id", "users"."email", COUNT("orders"."id") AS "n" FROM "users" LEFT OUTER JOIN "orders" ON ("users"."id" = "orders"."user_id") GROUP BY "users"."id" HAVING COUNT("orders"."id") > 3;
SELECT "users"."id" FROM "users" WHERE (SELECT U0."total" FROM "orders" U0 WHERE U0."user_id" = ("users"."id") ORDER BY U0."created_at" DESC LIMIT 1) > 250;
SELECT "users"."id", (SELECT U0."total" FROM "orders" U0 WHERE U0."user_id" = ("users"."id") ORDER BY U0."created_at" DESC LIMIT 1) AS "last" FROM "users";
SELECT "orders"."id" FROM "orders" WHERE "orders"."id" IN (SELECT U0."id" FROM "orders" U0 WHERE U0."user_id" = ("orders"."user_id") ORDER BY U0."created_at" DESC LIMIT 3);
SELECT "users"."id" FROM "users" WHERE NOT EXISTS(SELECT 1 AS "a" FROM "orders" U1 WHERE (U1."state" = 'paid' AND U1."user_id" = ("users"."id")) LIMIT 1);
SELECT COUNT(*) FROM (SELECT DISTINCT "users"."id" AS "col1", "users"."settings" AS "col2", "users"."roles" AS "col3" FROM "users" INNER JOIN "orders" ON ("users"."id" = "orders"."user_id") WHERE "orders"."total" >= 400) subquery;
SELECT * FROM (SELECT * FROM (SELECT "orders"."id" AS "col1", ROW_NUMBER() OVER (PARTITION BY "orders"."user_id" ORDER BY "orders"."created_at" DESC) AS "qual0" FROM "orders") "qualify" WHERE "qual0" <= 2) "qualify_mask";
SELECT * FROM (SELECT o.*, rank() OVER (PARTITION BY user_id ORDER BY total DESC) rn FROM orders o) t WHERE rn = 1 AND state = 'paid';
SELECT DISTINCT ON ("orders"."user_id") "orders"."id" FROM "orders" ORDER BY "orders"."user_id" ASC, "orders"."created_at" DESC;
SELECT * FROM (SELECT DISTINCT ON (user_id) * FROM orders ORDER BY user_id, created_at DESC) o WHERE state = 'paid';
SELECT id FROM orders WHERE id IN (SELECT DISTINCT ON (user_id) id FROM orders ORDER BY user_id, created_at DESC);
SELECT "users"."id" FROM "users" WHERE "users"."name"::text LIKE '%' || REPLACE(REPLACE(REPLACE(("users"."country"), E'\\', E'\\\\'), E'%', E'\\%'), E'_', E'\\_') || '%';
SELECT DATE_TRUNC('month', "orders"."created_at" AT TIME ZONE 'America/New_York') AS "m", SUM("orders"."total") FROM "orders" GROUP BY 1;
SELECT "orders"."id" FROM "orders" WHERE "orders"."created_at" < (STATEMENT_TIMESTAMP()) FOR UPDATE OF "orders" NOWAIT;

-- Rails
SELECT "users".* FROM "users" WHERE "users"."deleted_at" IS NULL AND "users"."active" = TRUE ORDER BY "users"."id" ASC LIMIT 1000 /*application:Shop,controller:users*/;
SELECT COUNT(DISTINCT "users"."id") FROM "users" LEFT OUTER JOIN "orders" ON "orders"."user_id" = "users"."id" WHERE "orders"."id" IS NULL;
SELECT COUNT(count_column) FROM (SELECT 1 AS count_column FROM "orders" WHERE (1=1) LIMIT 25 OFFSET 990) subquery_for_count;
SELECT COUNT(*) AS "count_all", "orders"."state" AS "orders_state" FROM "orders" GROUP BY "orders"."state";
SELECT "users".* FROM "users" WHERE "users"."active" = 't' AND (created_at > '2023-06-01 12:00:00.123456');
SELECT COUNT(DISTINCT users.*) FROM users JOIN orders ON orders.user_id = users.id;
SELECT COUNT(orders.*) FROM users LEFT JOIN orders ON orders.user_id = users.id;
SELECT users.id FROM users LEFT JOIN orders ON orders.user_id = users.id GROUP BY users.id HAVING COUNT(orders.*) > 2;
SELECT users.id FROM users LEFT JOIN orders ON orders.user_id = users.id GROUP BY users.id HAVING COUNT(orders) = 0;

-- Prisma and SQLAlchemy
SELECT * FROM orders WHERE state = 'paid'::order_state;
SELECT * FROM orders WHERE state = CAST('paid'::text AS "public"."order_state");
SELECT * FROM orders WHERE state = ANY (ARRAY['paid', 'sent']::order_state[]);
SELECT * FROM orders WHERE state::text = 'paid';
SELECT count(*) AS count_1 FROM (SELECT users.id AS users_id FROM users WHERE users.email ILIKE '%' || 'EXAMPLE' || '%' ESCAPE '/') AS anon_1;
SELECT users.id FROM users WHERE users.id IN (SELECT CAST(NULL AS INTEGER) WHERE 1!=1);
SELECT users.id FROM users WHERE (users.id NOT IN (NULL) OR (1 = 1)) LIMIT ALL OFFSET 5::INTEGER;
SELECT users.id FROM users WHERE CAST((users.settings ->> 'seats') AS INTEGER) > 4 AND users.created_at > '2023-01-01'::TIMESTAMP WITH TIME ZONE;
SELECT users.id FROM users WHERE users.settings['plan'] = '"pro"';
SELECT users.id FROM users WHERE (users.settings['mail'] ->> 'lang') = 'en';
SELECT users.id FROM users WHERE users.deleted_at > '2023-01-01'::TIMESTAMP(3) WITHOUT TIME ZONE;
SELECT EXISTS (SELECT 1 FROM users WHERE users.name = 'bob'::VARCHAR) AS anon_1;
SELECT u.id, o.id FROM users AS u JOIN LATERAL (SELECT orders.id FROM orders WHERE orders.user_id = u.id ORDER BY orders.created_at DESC LIMIT 2) AS o ON true;
SELECT u.id, o.id FROM users AS u LEFT JOIN LATERAL (SELECT orders.id FROM orders WHERE orders.user_id = u.id LIMIT 1) AS o ON true;
SELECT u.id, o.j FROM users u LEFT JOIN LATERAL (SELECT coalesce(json_agg(row_to_json(t)), '[]') AS j FROM (SELECT id FROM orders WHERE user_id = u.id ORDER BY id LIMIT 5) t) o ON true;
SELECT * FROM users WHERE id IN (SELECT unnest(ARRAY[1,2,3]));
SELECT * FROM users JOIN unnest('{1,2,3,3}'::bigint[]) AS k(id) USING (id);
SELECT * FROM users JOIN unnest(ARRAY[5,2]) WITH ORDINALITY AS k(id, n) USING (id) ORDER BY n;
SELECT d, count(o.id) FROM generate_series('2023-01-01'::date, '2023-03-31'::date, '1 day') d LEFT JOIN orders o ON o.created_at::date = d GROUP BY d;
SELECT * FROM generate_series(date '2023-01-01', date '2023-12-01', interval '1 month') AS m(start) JOIN orders ON date_trunc('month', created_at) = start;
SELECT * FROM generate_series(1, 250) n WHERE NOT EXISTS (SELECT FROM users WHERE id = n);

-- Hibernate
select u1_0.id from users u1_0 where u1_0.name like 'A%' escape '' and u1_0.active=true order by u1_0.id offset 5 rows fetch first 10 rows only;
select count(distinct(u1_0.id, u1_0.name)) from users u1_0 join orders o1_0 on u1_0.id=o1_0.user_id;
select count(distinct o1_0.user_id) as col_0_0_ from orders o1_0 cross join users u where o1_0.user_id=u.id and (u.id,u.country) in ((2,'DE'),(5,'US'));
select o1_0.id from orders o1_0 left join (items i1_0 join products p1_0 on p1_0.id=i1_0.product_id) on o1_0.id=i1_0.order_id where o1_0.created_at<localtimestamp for no key update of o1_0;
select o1_0.id from orders o1_0 where extract(epoch from o1_0.shipped_at-o1_0.created_at)*1e9>86400e9 and cast(o1_0.total as float(53))>10;
select o.id from orders o order by o.user_id fetch first 10 rows with ties;
select u.id from users u where (null is null or u.name=null) and cast(u.created_at as timestamp(6) with time zone) > timestamp with time zone '2023-05-01 00:00:00.000Z';

-- Metabase
SELECT CAST("public"."orders"."created_at" AS date) AS "created_at", COUNT(*) AS "count" FROM "public"."orders" GROUP BY CAST("public"."orders"."created_at" AS date) ORDER BY CAST("public"."orders"."created_at" AS date) ASC;
SELECT (DATE_TRUNC('week', ("public"."orders"."created_at" + INTERVAL '1 day')) + INTERVAL '-1 day') AS "w", COUNT(*) FROM "public"."orders" GROUP BY (DATE_TRUNC('week', ("public"."orders"."created_at" + INTERVAL '1 day')) + INTERVAL '-1 day');
SELECT * FROM "public"."orders" WHERE ("public"."orders"."created_at" >= DATE_TRUNC('month', (NOW() + INTERVAL '-36 month'))) AND ("public"."orders"."created_at" < DATE_TRUNC('month', NOW())) LIMIT 2000;
SELECT (FLOOR(("orders"."total" / 20.0)) * 20.0) AS "total", COUNT(*) FROM "orders" LEFT JOIN "users" AS "Users - User" ON "orders"."user_id" = "Users - User"."id" WHERE (LOWER("Users - User"."name") LIKE '%e%') GROUP BY (FLOOR(("orders"."total" / 20.0)) * 20.0);
SELECT (("users"."settings"#>> array['mail', 'lang']::text[]))::text AS l, count(*) FROM users GROUP BY 1;
SELECT COALESCE(NULLIF(((CAST(extract(dow from created_at) AS integer) + 1) % 7), 0), 7), SUM(COUNT(*)) OVER (ORDER BY 1 ROWS UNBOUNDED PRECEDING) FROM orders GROUP BY 1;
SELECT state, PERCENTILE_CONT(0.5) within group (order by total), stddev_pop(total) FROM orders GROUP BY state;

-- Reports
SELECT user_id FROM orders GROUP BY 1 HAVING avg(shipped_at - created_at) > interval '6 days';
SELECT state, user_id % 3, count(*) FROM orders GROUP BY ROLLUP (state, user_id % 3);
SELECT state, "couponCode", grouping(state) FROM orders GROUP BY CUBE (1, 2) HAVING count(*) > 70;
SELECT country, active FROM users GROUP BY GROUPING SETS ((country), (active), ()) HAVING grouping(country) = 1;
SELECT * FROM users WHERE extract(year FROM age(date '2024-02-29', born)) >= 40;
SELECT * FROM users WHERE date_part('year', age(born)) BETWEEN 30 AND 39;
SELECT * FROM users WHERE age(created_at, born) > interval '40 years';
SELECT extract(year FROM age(o.created_at, u.created_at)) * 12 + extract(month FROM age(o.created_at, u.created_at)) FROM users u JOIN orders o ON user_id = u.id GROUP BY 1;
SELECT * FROM users WHERE timestamptz '2024-06-01' - created_at > interval '1 year';
SELECT date_bin('15 days', created_at, '2020-01-01') FROM orders GROUP BY 1;
SELECT date_trunc('day', created_at, 'Asia/Tokyo') FROM orders GROUP BY 1;
SELECT * FROM products WHERE to_date(launched, 'DD/MM/YYYY') > '2022-01-01';
SELECT * FROM orders WHERE created_at >= TO_TIMESTAMP('2023-05-01 00:00:00.000000', 'YYYY-MM-DD HH24:MI:SS.US');
SELECT * FROM orders WHERE (created_at, shipped_at) OVERLAPS (date '2023-03-01', date '2023-04-01');
SELECT * FROM orders WHERE (created_at, interval '2 days') OVERLAPS (date '2023-03-01', interval '1 month');
SELECT * FROM orders WHERE num_nulls(discount, shipped_at, "couponCode") = 1 AND num_nonnulls(discount) = 1;
SELECT div(total, 50) FROM orders GROUP BY 1;
SELECT * FROM orders WHERE created_at > timestamp '2024-06-01' - make_interval(days => 30);
SELECT * FROM orders WHERE created_at > timestamp '2024-06-01' - (3 || ' months')::interval;
SELECT * FROM orders WHERE shipped_at > created_at + (user_id || ' hours')::interval;
SELECT * FROM orders WHERE created_at < 'infinity' AND coalesce(shipped_at, 'infinity') > '2024-01-01';
SELECT * FROM orders WHERE created_at::date > date_trunc('month', date '2024-03-10') + interval '1 month' - interval '1 day';
SELECT * FROM orders WHERE created_at > 'now' OR created_at < 'today';
SELECT * FROM users WHERE deleted_at AT TIME ZONE 'UTC' AT TIME ZONE 'Europe/Oslo' = '2024-05-01 02:00';
SELECT * FROM users WHERE deleted_at AT TIME ZONE 'Europe/Oslo' < '2024-05-01 00:00Z';
SELECT * FROM users WHERE jsonb_array_length(settings -> 'tags') > 1 AND jsonb_typeof(settings -> 'plan') = 'string';
SELECT * FROM users WHERE jsonb_extract_path_text(settings, 'mail', 'lang') = 'en' AND (settings ->> 'beta')::boolean;
SELECT * FROM users WHERE (settings -> 'seats')::int > 3;
SELECT * FROM users WHERE cardinality(roles) > 1;
SELECT * FROM users WHERE array_length(roles, 1) > 1;
SELECT * FROM users WHERE country = 'NO ' OR name = 'bob ';
SELECT * FROM products WHERE rating = 3.5 OR price / 3 > 80;
SELECT * FROM orders WHERE discount = 0.15;
TABLE users;
SELECT "public"."users"."id" FROM "public"."users" WHERE ("public"."users"."id") IN (SELECT "t1"."user_id" FROM "public"."orders" AS "t1" WHERE "t1"."user_id" IS NOT NULL) OFFSET 0;
SELECT to_jsonb(u), u FROM users u WHERE id OPERATOR(pg_catalog.<) 5;
SELECT * FROM users WHERE roles = ARRAY['staff', 'admin'] OR roles <@ '{editor}' OR roles = '{ "admin" }';
SELECT * FROM users WHERE NOT (name = ANY (roles)) AND 'staff' <> ALL (roles);
SELECT * FROM users u JOIN users v USING (address) WHERE u.address IS NOT NULL;
SELECT * FROM users WHERE (settings -> 'seats')::text < '2' AND settings -> 'plan' IN ('"pro"', '"x"');
