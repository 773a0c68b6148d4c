SELECT date, ticker, simple_return, ingested_at, run_id
FROM {schema}.price_history
WHERE frequency = 'daily' AND simple_return IS NOT NULL AND coalesce(date - previous_date, 1) <= 7
