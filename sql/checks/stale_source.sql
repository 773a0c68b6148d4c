-- Judged against the newest price, not the clock, so that a study of the past is not stale.
WITH ends AS (
    SELECT source, 'prices' AS what, max(date) AS last, if(bool_or(frequency = 'daily'), 7, 35) AS days
    FROM (FROM price_history UNION ALL FROM market_history) GROUP BY source
    UNION ALL SELECT source, 'ratings', max(known_on), 460 FROM rating_history GROUP BY source
    UNION ALL SELECT source, 'metrics', max(known_on), 730 FROM metric_history GROUP BY source
        HAVING min(known_on) < max(known_on)
    UNION ALL SELECT source, frequency || ' factors', max(date), 100 FROM factors GROUP BY source, frequency
    UNION ALL SELECT source, 'market caps', max(date), 400 FROM market_caps GROUP BY source
    UNION ALL SELECT source, series, max(date), if(frequency = 'daily', 10, 100) FROM macro GROUP BY source, series, frequency
)
SELECT source, 'warning' AS severity, NULL::VARCHAR AS ticker, last AS date,
    printf('stale source: no %s after %s', what, last::VARCHAR) AS message
FROM ends
WHERE (SELECT max(date) FROM price_history) - last > days
