-- Sizes that firms do not have, but that a unit a thousand times off does. A typical firm emits 30 t per million.
WITH firms AS (
    PIVOT (FROM metric_history WHERE metric IN ('scope1', 'scope2', 'revenue', 'evic', 'market_cap', 'energy_consumption'))
    ON metric IN ('scope1', 'scope2', 'revenue', 'evic', 'market_cap', 'energy_consumption') USING max(value) GROUP BY ticker, dated
),
-- In these currencies a million is worth too little to tell.
weak AS (
    FROM (SELECT currency FROM metric_history UNION SELECT currency FROM assets UNION SELECT currency FROM market_caps)
    WHERE currency IN ('KRW', 'IDR', 'VND', 'CLP', 'COP', 'HUF', 'JPY')
),
sizes AS (
    SELECT 'scope1' AS metric, 'emissions are %.3g t per million of revenue' AS what,
        median((scope1 + coalesce(scope2, 0)) / revenue) AS size, 0.15 AS low, 5000 AS high FROM firms
    WHERE NOT EXISTS (FROM weak)
    UNION ALL
    SELECT 'scope1', 'emissions are %.3g t per million of EVIC or market cap',
        median((scope1 + coalesce(scope2, 0)) / coalesce(evic, market_cap, cap)),
        if(EXISTS (FROM weak), 1e-4, 0.1), 5000
    FROM firms LEFT JOIN (SELECT ticker, median(market_cap) AS cap FROM market_caps GROUP BY 1) USING (ticker)
    UNION ALL
    SELECT 'revenue', 'revenue is %.3g times the EVIC or market cap', median(revenue / coalesce(evic, market_cap)), 0.01, 30
    FROM firms
    UNION ALL
    SELECT 'energy_consumption', 'energy use is %.3g GWh per million of revenue', median(energy_consumption / revenue), 0, 15
    FROM firms
    UNION ALL
    SELECT 'scope1', 'the largest scope 1 of any firm is %.6g t', max(scope1), 300000, 5e9 FROM firms
    HAVING count(DISTINCT ticker) FILTER (scope1 IS NOT NULL) >= 100
)
SELECT (SELECT min(source) FROM metric_history own WHERE own.metric = sizes.metric) AS source,
    'warning' AS severity, NULL::VARCHAR AS ticker, NULL::DATE AS date,
    printf(what, size) || ': is a unit wrong? Emissions are read in tonnes, energy in GWh, and money in millions. Set `multiplier`, as in '
        || '{{ scope1 = 1000, scope2 = 1000 }} for kilotonnes, {{ energy_consumption = 0.001 }} for MWh or {{ revenue = 0.001 }} for thousands. '
        || 'For market caps in whole units it is 1e-6' AS message
FROM sizes
WHERE size NOT BETWEEN low AND high
