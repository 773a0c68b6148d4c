SELECT
    as_of, provider, method, model, horizon_years, floored.esg_floor, floored.run_id,
    10000 * (free.certainty_equivalent - floored.certainty_equivalent) AS cost_bps,
    floored.equity_esg - free.equity_esg AS score_gain
FROM allocation_metrics AS floored
JOIN allocation_metrics AS free USING (as_of, provider, method, model, horizon_years)
WHERE floored.esg_floor IS NOT NULL AND free.esg_floor IS NULL
