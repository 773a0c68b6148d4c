SELECT as_of, provider, method, affinity, annual_rate, information_ratio, condition_number, shrinkage, run_id
FROM {schema}.nightly_shadow_rates
UNION ALL
SELECT date, provider, method, affinity, annual_rate, information_ratio, condition_number, shrinkage, run_id
FROM {schema}.backtest_shadow_rates
WHERE '{schema}' = 'history' OR date NOT IN (SELECT as_of FROM nightly_shadow_rates)
