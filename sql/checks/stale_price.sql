WITH unchanged AS (
    SELECT source, ticker, date, previous_date IS DISTINCT FROM lag(date) OVER days AS starts_run
    FROM price_history
    WHERE simple_return = 0
    WINDOW days AS (PARTITION BY ticker ORDER BY date)
),
runs AS (SELECT *, sum(starts_run::INTEGER) OVER (PARTITION BY ticker ORDER BY date) AS run FROM unchanged)
SELECT min(source) AS source, 'warning' AS severity, ticker, min(date) AS date,
    printf('stale price: constant for %d periods, until %s', count(*), max(date)::VARCHAR) AS message
FROM runs
GROUP BY ticker, run
HAVING count(*) >= {stale_price_days}
