SELECT p_partkey AS part, p_name AS name, coalesce(sales, 0) AS sales, coalesce(quantity, 0) AS quantity
FROM part
LEFT JOIN (
  SELECT l_partkey, count(*) AS sales, sum(l_quantity) AS quantity FROM lineitem GROUP BY l_partkey
) AS sold ON l_partkey = p_partkey
ORDER BY p_partkey
