WITH price_history AS (SELECT * FROM {schema}.price_history)
SELECT date, ticker, simple_return, ingested_at, run_id, local_return
FROM ({base_returns})
WHERE frequency = 'daily' AND simple_return IS NOT NULL
    AND (coalesce(date - previous_date, 1) <= 7 OR exchange IS NOT NULL)
