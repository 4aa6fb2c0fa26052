-- name: buyers in December
SELECT COUNT(DISTINCT customer_id) FROM orders WHERE day >= '2025-12-01';

-- name: buyers of large orders
SELECT COUNT(DISTINCT customer_id) FROM orders WHERE total > 80;

-- name: products in one week
SELECT COUNT(DISTINCT product_id) FROM orders WHERE day < '2025-01-08';

-- name: groups of a report
SELECT customer_id, day, SUM(total) FROM orders WHERE total > 20 GROUP BY 1, 2;

-- name: buyers of games
SELECT COUNT(DISTINCT customer_id) FROM orders JOIN products p ON p.id = product_id
WHERE category = 'games';
