-- Identifiers are matched exactly, so a slip of case or a stray full stop splits one asset's history in two.
WITH named AS (
    SELECT DISTINCT source, ticker FROM price_history
    UNION SELECT DISTINCT source, ticker FROM rating_history
    UNION SELECT DISTINCT source, ticker FROM metric_history
    UNION SELECT DISTINCT source, ticker FROM market_caps
    UNION SELECT DISTINCT source, ticker FROM split_history
    UNION SELECT DISTINCT source, ticker FROM benchmark_weights
)
SELECT min(source) AS source, 'warning' AS severity, min(ticker) AS ticker, NULL::DATE AS date,
    printf('and %s count as two assets. If they are one, give it an `alias` in an assets source', max(ticker)) AS message
FROM named
GROUP BY upper(rtrim(ticker, '.,;'))
HAVING min(ticker) <> max(ticker)
