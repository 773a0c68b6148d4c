SELECT min(source) AS source, 'warning' AS severity, ticker, NULL::DATE AS date,
    printf('rated by %s but matches no price. An `assets` source can map its identifier', provider) AS message
FROM rating_history
WHERE ticker NOT IN (SELECT DISTINCT ticker FROM price_history) AND EXISTS (FROM price_history)
GROUP BY provider, ticker
