-- Firms change one by one. When many move the same way in one month, it is the scale that changed.
WITH changes AS (
    SELECT source, provider, ticker, known_on,
        esg - lag(esg) OVER releases AS change, scale <> lag(scale) OVER releases AS declared,
        count(DISTINCT ticker) OVER (PARTITION BY provider) AS rated
    FROM rating_history
    WHERE esg IS NOT NULL
    WINDOW releases AS (PARTITION BY provider, ticker ORDER BY known_on, dated)
),
months AS (
    SELECT min(source) AS source, provider, ticker, min(known_on) AS date, sum(change) AS change, max(rated) AS rated,
        bool_or(declared) AS declared
    FROM changes
    WHERE change IS NOT NULL
    GROUP BY provider, ticker, date_trunc('month', known_on)
)
SELECT min(source) AS source, if(bool_or(declared), 'info', 'warning') AS severity, NULL::VARCHAR AS ticker,
    min(date) AS date,
    printf(
        'break in the scale of %s: %d scores moved by %+.0f points on average. %s', provider, count(*), avg(change),
        if(bool_or(declared), 'Levels before and after do not compare', 'If the scale changed, set `scale_changes`')
    ) AS message
FROM months
GROUP BY provider, date_trunc('month', date)
HAVING abs(avg(change)) > {scale_break_points} AND count(*) >= greatest(3, max(rated) / 5)
