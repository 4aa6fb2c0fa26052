-- name: large orders
SELECT COUNT(*) FROM orders WHERE total > 200 AND day >= '2025-07-01';

-- name: business orders
SELECT COUNT(*) FROM orders JOIN customers c ON c.id = customer_id WHERE segment = 'business';

-- name: games sold in Germany
SELECT COUNT(*) FROM orders JOIN customers c ON c.id = customer_id JOIN products p ON p.id = product_id
WHERE country = 'DE' AND category = 'games';

-- name: pairs of orders
SELECT COUNT(*) FROM orders a JOIN orders b USING (customer_id) WHERE a.total > 200;

-- name: buyers of large orders
SELECT COUNT(DISTINCT customer_id) FROM orders WHERE total > 200;

-- name: idle business customers
SELECT COUNT(*) FROM customers c WHERE segment = 'business'
AND NOT EXISTS (SELECT 1 FROM orders WHERE customer_id = c.id AND day >= '2025-07-01');
