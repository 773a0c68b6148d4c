-- The holdings of each tangent portfolio that earns more than the riskless asset.
SELECT provider, risk_measure, affinity, esg, ticker, weight
FROM latest_frontier JOIN latest_frontier_weights USING (as_of, provider, risk_measure, affinity, alpha)
WHERE tangent_flag = 'ok'
ORDER BY provider, risk_measure, affinity, weight DESC
