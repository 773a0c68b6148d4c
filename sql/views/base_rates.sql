WITH pairs AS (
    SELECT date, base AS via, currency, rate FROM fx
    UNION ALL SELECT date, currency, base, 1 / rate FROM fx
    UNION ALL SELECT DISTINCT date, unnest([base, currency]), unnest([base, currency]), 1 FROM fx
),
quoted AS (
    -- A direct quote comes before a cross rate.
    SELECT date, own.currency, first(fund.rate / own.rate ORDER BY via <> fund.currency, via, own.rate, fund.rate) AS rate
    FROM pairs AS own JOIN pairs AS fund USING (date, via)
    WHERE fund.currency = (SELECT max(base) FROM listings) AND own.currency <> fund.currency AND own.currency IN (
        SELECT currency FROM listings UNION SELECT currency FROM market_caps UNION SELECT currency FROM holdings
        UNION SELECT currency FROM metric_history UNION SELECT 'USD' UNION SELECT 'GBP' UNION SELECT 'EUR'
    )
    GROUP BY ALL
)
SELECT currency, quoted.date + age::INTEGER AS date, arg_min(rate, age) AS rate, max(quoted.date) AS quoted_on
FROM quoted, range(6) AS ages(age)
GROUP BY 1, 2
