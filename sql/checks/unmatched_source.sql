-- Vendors list more firms than a fund has prices for, so only a source with no match at all is suspect.
SELECT source, 'warning' AS severity, NULL::VARCHAR AS ticker, NULL::DATE AS date,
    printf('none of its tickers has prices, so it has no effect: %s', array_to_string(list(ticker ORDER BY ticker)[:10], ', '))
        || '. Check `columns`, or map identifiers in an `assets` source' AS message
FROM (
    SELECT source, ticker FROM split_history
    UNION SELECT source, ticker FROM market_caps
    UNION SELECT source, ticker FROM metric_history
)
WHERE EXISTS (FROM price_history)
GROUP BY source
HAVING NOT bool_or(ticker IN (SELECT ticker FROM price_history UNION SELECT ticker FROM market_history))
