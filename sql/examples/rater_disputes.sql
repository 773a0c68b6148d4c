-- The assets on whose latest score the providers differ most.
WITH latest AS (SELECT provider, ticker, arg_max(esg, known_on) AS esg FROM esg_ratings GROUP BY ALL)
SELECT ticker, arg_max(provider, esg) AS kindest, max(esg) AS highest, min(esg) AS lowest
FROM latest
GROUP BY ticker
ORDER BY highest - lowest DESC
LIMIT 20
