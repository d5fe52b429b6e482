SELECT o_clerk AS clerk, count(*) AS orders, sum(o_totalprice) AS total
FROM orders
GROUP BY o_clerk
ORDER BY o_clerk
