SELECT provider, ticker, known_on, metric, value * coalesce(rate, 1) AS value, period_end, ingested_at, run_id
FROM {schema}.metric_history AS own
LEFT JOIN base_rates ON base_rates.currency = own.currency AND base_rates.date = own.dated
-- Where two periods are published on one day, the later one counts.
QUALIFY '{schema}' = 'history'
    OR row_number() OVER (PARTITION BY provider, ticker, metric, known_on ORDER BY dated DESC) = 1
