-- Firms change one by one. When many move the same way in one month, it is the scale that changed.
WITH changes AS (
    SELECT source, provider, ticker, known_on,
        esg - lag(esg) OVER (PARTITION BY provider, ticker ORDER BY known_on, dated) AS change,
        count(DISTINCT ticker) OVER (PARTITION BY provider) AS rated
    FROM rating_history
    WHERE esg IS NOT NULL
),
months AS (
    SELECT min(source) AS source, provider, ticker, min(known_on) AS date, sum(change) AS change, max(rated) AS rated
    FROM changes
    WHERE change IS NOT NULL
    GROUP BY provider, ticker, date_trunc('month', known_on)
)
SELECT min(source) AS source, 'warning' AS severity, NULL::VARCHAR AS ticker, min(date) AS date,
    printf(
        'break in the scale of %s? %d scores moved by %+.0f points on average. If so, set `scale_changes`',
        provider, count(*), avg(change)
    ) AS message
FROM months
GROUP BY provider, date_trunc('month', date)
HAVING abs(avg(change)) > {scale_break_points} AND count(*) >= greatest(3, max(rated) / 5)
