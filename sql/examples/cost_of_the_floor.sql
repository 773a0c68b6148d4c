-- What the ESG floor costs a long-horizon investor.
SELECT provider, method, model, horizon_years, esg_floor, round(cost_bps) AS cost_bps, score_gain
FROM latest_floor_cost
ORDER BY ALL
