SELECT p_type AS type, count(*) AS parts, sum(p_retailprice) AS total
FROM part
GROUP BY p_type
ORDER BY p_type
