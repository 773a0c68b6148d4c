-- A zero mostly stands for no report, and an optimiser would buy it.
WITH years AS (
    SELECT source, ticker, metric, dated, value,
        lag(value) OVER (PARTITION BY provider, ticker, metric ORDER BY dated, known_on) AS before
    FROM metric_history WHERE metric IN ('scope1', 'scope2', 'scope3')
)
SELECT source, 'warning' AS severity, ticker, dated AS date,
    CASE WHEN value = 0 THEN printf('%s is 0. If that means no report, set `missing_values` to [0]', metric)
        ELSE printf('%s changes tenfold or more, from %.6g to %.6g', metric, before, value) END AS message
FROM years
WHERE value = 0 OR (before > 0 AND (value >= 10 * before OR value <= before / 10))
