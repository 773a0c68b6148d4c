-- Sizes that no market shows, but that a percent given as a decimal does, or the other way round.
WITH sizes AS (
    SELECT source, 'the market factor' AS what, median(abs(value)) AS size, 0.0005 AS low, 0.15 AS high
    FROM factors WHERE factor = 'mkt_rf' GROUP BY source, frequency HAVING count(*) >= 3
    UNION ALL
    SELECT source, series, max(abs(value)), 0.002, 0.4
    FROM macro WHERE regexp_full_match(series, 'D?GS10|BAA|TB3MS') GROUP BY source, series
    UNION ALL
    SELECT source, 'the returns', avg(least(abs(simple_return), 1)), 0.0003, 0.25
    FROM (FROM price_history UNION ALL FROM market_history) WHERE simple_return <> 0 GROUP BY source
)
SELECT source, 'warning' AS severity, NULL::VARCHAR AS ticker, NULL::DATE AS date,
    printf(
        'the size of %s is about %.3g%%: %s? Check `unit`', what, 100 * size,
        CASE WHEN size < low THEN 'decimals read as percent' ELSE 'percent read as decimals' END
    ) AS message
FROM sizes
WHERE size NOT BETWEEN low AND high
