SELECT provider, ticker, known_on, esg, environmental, social, governance, ingested_at, run_id, period_end, raw_esg
FROM {schema}.rating_history
-- Where two periods are published on one day, the later one counts.
QUALIFY '{schema}' = 'history'
    OR row_number() OVER (PARTITION BY provider, ticker, known_on ORDER BY dated DESC) = 1
