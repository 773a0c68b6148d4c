-- Each year's return of the best-rated bucket less that of the worst.
SELECT provider, method, year(date) AS year,
    product(1 + simple_return) FILTER (bucket = 1) - product(1 + simple_return) FILTER (bucket = 8) AS spread
FROM latest_bucket_returns
GROUP BY ALL
ORDER BY ALL
