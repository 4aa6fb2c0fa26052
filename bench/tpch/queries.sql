-- The 22 questions of TPC-H, written for this project, with the constants of the
-- benchmark's validation run. Each keeps its joins, filters, subqueries and grouping.

-- name: q1
SELECT l_returnflag, l_linestatus, sum(l_quantity) AS units, sum(l_extendedprice) AS listed,
  sum(l_extendedprice * (1 - l_discount)) AS net, sum(l_extendedprice * (1 - l_discount) * (1 + l_tax)) AS gross,
  avg(l_quantity) AS mean_units, avg(l_extendedprice) AS mean_listed, avg(l_discount) AS mean_discount, count(*) AS lines
FROM lineitem WHERE l_shipdate <= DATE '1998-12-01' - INTERVAL '90' DAY
GROUP BY 1, 2 ORDER BY 1, 2;

-- name: q2
SELECT s_acctbal, s_name, n_name, p_partkey, p_mfgr, s_address, s_phone, s_comment
FROM part JOIN partsupp ON ps_partkey = p_partkey JOIN supplier ON s_suppkey = ps_suppkey
  JOIN nation ON n_nationkey = s_nationkey JOIN region ON r_regionkey = n_regionkey
WHERE r_name = 'EUROPE' AND p_size = 15 AND p_type LIKE '%BRASS' AND ps_supplycost = (
  SELECT min(ps_supplycost) FROM partsupp JOIN supplier ON s_suppkey = ps_suppkey
    JOIN nation ON n_nationkey = s_nationkey JOIN region ON r_regionkey = n_regionkey
  WHERE r_name = 'EUROPE' AND ps_partkey = p_partkey)
ORDER BY 1 DESC, 3, 2, 4 LIMIT 100;

-- name: q3
SELECT l_orderkey, o_orderdate, o_shippriority, sum(l_extendedprice * (1 - l_discount)) AS net
FROM customer JOIN orders ON o_custkey = c_custkey JOIN lineitem ON l_orderkey = o_orderkey
WHERE c_mktsegment = 'BUILDING' AND o_orderdate < DATE '1995-03-15' AND l_shipdate > DATE '1995-03-15'
GROUP BY 1, 2, 3 ORDER BY net DESC, 2 LIMIT 10;

-- name: q4
SELECT o_orderpriority, count(*) AS late FROM orders
WHERE o_orderdate >= DATE '1993-07-01' AND o_orderdate < DATE '1993-07-01' + INTERVAL '3' MONTH
  AND EXISTS (SELECT 1 FROM lineitem WHERE l_orderkey = o_orderkey AND l_receiptdate > l_commitdate)
GROUP BY 1 ORDER BY 1;

-- name: q5
SELECT n_name, sum(l_extendedprice * (1 - l_discount)) AS net
FROM customer JOIN orders ON o_custkey = c_custkey JOIN lineitem ON l_orderkey = o_orderkey
  JOIN supplier ON s_suppkey = l_suppkey AND s_nationkey = c_nationkey
  JOIN nation ON n_nationkey = s_nationkey JOIN region ON r_regionkey = n_regionkey
WHERE r_name = 'ASIA' AND o_orderdate >= DATE '1994-01-01' AND o_orderdate < DATE '1994-01-01' + INTERVAL '1' YEAR
GROUP BY 1 ORDER BY 2 DESC;

-- name: q6
SELECT sum(l_extendedprice * l_discount) AS forgone FROM lineitem
WHERE l_quantity < 24 AND l_discount BETWEEN 0.06 - 0.01 AND 0.06 + 0.01
  AND l_shipdate >= DATE '1994-01-01' AND l_shipdate < DATE '1994-01-01' + INTERVAL '1' YEAR;

-- name: q7
SELECT seller, buyer, shipped, sum(net) AS net FROM (
  SELECT sn.n_name AS seller, cn.n_name AS buyer, extract(year FROM l_shipdate) AS shipped,
    l_extendedprice * (1 - l_discount) AS net
  FROM lineitem JOIN supplier ON s_suppkey = l_suppkey JOIN orders ON o_orderkey = l_orderkey
    JOIN customer ON c_custkey = o_custkey
    JOIN nation sn ON sn.n_nationkey = s_nationkey JOIN nation cn ON cn.n_nationkey = c_nationkey
  WHERE l_shipdate BETWEEN DATE '1995-01-01' AND DATE '1996-12-31'
    AND (sn.n_name = 'FRANCE' AND cn.n_name = 'GERMANY' OR sn.n_name = 'GERMANY' AND cn.n_name = 'FRANCE')) trade
GROUP BY 1, 2, 3 ORDER BY 1, 2, 3;

-- name: q8
SELECT ordered, sum(CASE seller WHEN 'BRAZIL' THEN net ELSE 0 END) / sum(net) AS share FROM (
  SELECT extract(year FROM o_orderdate) AS ordered, sn.n_name AS seller, l_extendedprice * (1 - l_discount) AS net
  FROM lineitem JOIN part ON p_partkey = l_partkey JOIN supplier ON s_suppkey = l_suppkey
    JOIN orders ON o_orderkey = l_orderkey JOIN customer ON c_custkey = o_custkey
    JOIN nation sn ON sn.n_nationkey = s_nationkey JOIN nation cn ON cn.n_nationkey = c_nationkey
    JOIN region ON r_regionkey = cn.n_regionkey
  WHERE r_name = 'AMERICA' AND p_type = 'ECONOMY ANODIZED STEEL'
    AND o_orderdate BETWEEN DATE '1995-01-01' AND DATE '1996-12-31') sales
GROUP BY 1 ORDER BY 1;

-- name: q9
SELECT seller, ordered, sum(margin) AS margin FROM (
  SELECT n_name AS seller, extract(year FROM o_orderdate) AS ordered,
    l_extendedprice * (1 - l_discount) - l_quantity * ps_supplycost AS margin
  FROM lineitem JOIN part ON p_partkey = l_partkey JOIN supplier ON s_suppkey = l_suppkey
    JOIN partsupp ON ps_partkey = l_partkey AND ps_suppkey = l_suppkey
    JOIN orders ON o_orderkey = l_orderkey JOIN nation ON n_nationkey = s_nationkey
  WHERE p_name LIKE '%green%') sales
GROUP BY 1, 2 ORDER BY 1, 2 DESC;

-- name: q10
SELECT c_custkey, c_name, c_acctbal, c_phone, n_name, c_address, c_comment, sum(l_extendedprice * (1 - l_discount)) AS lost
FROM customer JOIN orders ON o_custkey = c_custkey JOIN lineitem ON l_orderkey = o_orderkey
  JOIN nation ON n_nationkey = c_nationkey
WHERE l_returnflag = 'R' AND o_orderdate >= DATE '1993-10-01' AND o_orderdate < DATE '1993-10-01' + INTERVAL '3' MONTH
GROUP BY 1, 2, 3, 4, 5, 6, 7 ORDER BY lost DESC LIMIT 20;

-- name: q11
SELECT ps_partkey, sum(ps_availqty * ps_supplycost) AS stock
FROM partsupp JOIN supplier ON s_suppkey = ps_suppkey JOIN nation ON n_nationkey = s_nationkey
WHERE n_name = 'GERMANY' GROUP BY 1
HAVING sum(ps_availqty * ps_supplycost) > (
  SELECT 0.0001 * sum(ps_availqty * ps_supplycost)
  FROM partsupp JOIN supplier ON s_suppkey = ps_suppkey JOIN nation ON n_nationkey = s_nationkey
  WHERE n_name = 'GERMANY')
ORDER BY 2 DESC;

-- name: q12
SELECT l_shipmode, sum(CASE WHEN o_orderpriority IN ('1-URGENT', '2-HIGH') THEN 1 ELSE 0 END) AS pressing,
  sum(CASE WHEN o_orderpriority NOT IN ('1-URGENT', '2-HIGH') THEN 1 ELSE 0 END) AS other
FROM orders JOIN lineitem ON l_orderkey = o_orderkey
WHERE l_shipmode IN ('MAIL', 'SHIP') AND l_shipdate < l_commitdate AND l_commitdate < l_receiptdate
  AND l_receiptdate >= DATE '1994-01-01' AND l_receiptdate < DATE '1994-01-01' + INTERVAL '1' YEAR
GROUP BY 1 ORDER BY 1;

-- name: q13
SELECT placed, count(*) AS customers FROM (
  SELECT c_custkey, count(o_orderkey)
  FROM customer LEFT JOIN orders ON o_custkey = c_custkey AND o_comment NOT LIKE '%special%requests%'
  GROUP BY 1) tally (customer, placed)
GROUP BY 1 ORDER BY 2 DESC, 1 DESC;

-- name: q14
SELECT 100.00 * sum(CASE WHEN p_type LIKE 'PROMO%' THEN l_extendedprice * (1 - l_discount) ELSE 0 END)
  / sum(l_extendedprice * (1 - l_discount)) AS promoted
FROM lineitem JOIN part ON p_partkey = l_partkey
WHERE l_shipdate >= DATE '1995-09-01' AND l_shipdate < DATE '1995-09-01' + INTERVAL '1' MONTH;

-- name: q15
WITH takings (seller, net) AS (
  SELECT l_suppkey, sum(l_extendedprice * (1 - l_discount)) FROM lineitem
  WHERE l_shipdate >= DATE '1996-01-01' AND l_shipdate < DATE '1996-01-01' + INTERVAL '3' MONTH GROUP BY 1)
SELECT s_suppkey, s_name, s_address, s_phone, net FROM supplier JOIN takings ON seller = s_suppkey
WHERE net = (SELECT max(net) FROM takings) ORDER BY 1;

-- name: q16
SELECT p_brand, p_type, p_size, count(DISTINCT ps_suppkey) AS sellers
FROM part JOIN partsupp ON ps_partkey = p_partkey
WHERE p_size IN (3, 9, 14, 19, 23, 36, 45, 49) AND p_brand <> 'Brand#45' AND p_type NOT LIKE 'MEDIUM POLISHED%'
  AND ps_suppkey NOT IN (SELECT s_suppkey FROM supplier WHERE s_comment LIKE '%Customer%Complaints%')
GROUP BY 1, 2, 3 ORDER BY 4 DESC, 1, 2, 3;

-- name: q17
SELECT sum(l_extendedprice) / 7.0 AS yearly FROM part JOIN lineitem ON l_partkey = p_partkey
WHERE p_brand = 'Brand#23' AND p_container = 'MED BOX'
  AND l_quantity < (SELECT 0.2 * avg(l_quantity) FROM lineitem WHERE l_partkey = p_partkey);

-- name: q18
SELECT c_name, c_custkey, o_orderkey, o_orderdate, o_totalprice, sum(l_quantity) AS units
FROM customer JOIN orders ON o_custkey = c_custkey JOIN lineitem ON l_orderkey = o_orderkey
WHERE o_orderkey IN (SELECT l_orderkey FROM lineitem GROUP BY 1 HAVING sum(l_quantity) > 300)
GROUP BY 1, 2, 3, 4, 5 ORDER BY 5 DESC, 4 LIMIT 100;

-- name: q19
SELECT sum(l_extendedprice * (1 - l_discount)) AS net FROM part, lineitem
WHERE l_partkey = p_partkey AND l_shipinstruct = 'DELIVER IN PERSON' AND l_shipmode IN ('AIR', 'AIR REG')
    AND p_brand = 'Brand#12' AND p_size BETWEEN 1 AND 5 AND l_quantity BETWEEN 1 AND 1 + 10
    AND p_container IN ('SM BOX', 'SM CASE', 'SM PACK', 'SM PKG')
  OR l_partkey = p_partkey AND l_shipinstruct = 'DELIVER IN PERSON' AND l_shipmode IN ('AIR', 'AIR REG')
    AND p_brand = 'Brand#23' AND p_size BETWEEN 1 AND 10 AND l_quantity BETWEEN 10 AND 10 + 10
    AND p_container IN ('MED BAG', 'MED BOX', 'MED PACK', 'MED PKG')
  OR l_partkey = p_partkey AND l_shipinstruct = 'DELIVER IN PERSON' AND l_shipmode IN ('AIR', 'AIR REG')
    AND p_brand = 'Brand#34' AND p_size BETWEEN 1 AND 15 AND l_quantity BETWEEN 20 AND 20 + 10
    AND p_container IN ('LG BOX', 'LG CASE', 'LG PACK', 'LG PKG');

-- name: q20
SELECT s_name, s_address FROM supplier JOIN nation ON n_nationkey = s_nationkey
WHERE n_name = 'CANADA' AND s_suppkey IN (
  SELECT ps_suppkey FROM partsupp
  WHERE ps_partkey IN (SELECT p_partkey FROM part WHERE p_name LIKE 'forest%') AND ps_availqty > (
    SELECT 0.5 * sum(l_quantity) FROM lineitem
    WHERE l_partkey = ps_partkey AND l_suppkey = ps_suppkey
      AND l_shipdate >= DATE '1994-01-01' AND l_shipdate < DATE '1994-01-01' + INTERVAL '1' YEAR))
ORDER BY 1;

-- name: q21
SELECT s_name, count(*) AS delays
FROM supplier JOIN lineitem own ON own.l_suppkey = s_suppkey JOIN orders ON o_orderkey = own.l_orderkey
  JOIN nation ON n_nationkey = s_nationkey
WHERE n_name = 'SAUDI ARABIA' AND o_orderstatus = 'F' AND own.l_receiptdate > own.l_commitdate
  AND EXISTS (SELECT 1 FROM lineitem other WHERE other.l_orderkey = own.l_orderkey AND other.l_suppkey <> own.l_suppkey)
  AND NOT EXISTS (SELECT 1 FROM lineitem late WHERE late.l_orderkey = own.l_orderkey AND late.l_suppkey <> own.l_suppkey
    AND late.l_receiptdate > late.l_commitdate)
GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 100;

-- name: q22
SELECT prefix, count(*) AS customers, sum(c_acctbal) AS balance FROM (
  SELECT substring(c_phone FROM 1 FOR 2) AS prefix, c_acctbal FROM customer
  WHERE substring(c_phone FROM 1 FOR 2) IN ('13', '17', '18', '23', '29', '30', '31')
    AND NOT EXISTS (SELECT 1 FROM orders WHERE o_custkey = c_custkey)
    AND c_acctbal > (SELECT avg(c_acctbal) FROM customer
      WHERE c_acctbal > 0.00 AND substring(c_phone FROM 1 FOR 2) IN ('13', '17', '18', '23', '29', '30', '31'))) idle
GROUP BY 1 ORDER BY 1;
