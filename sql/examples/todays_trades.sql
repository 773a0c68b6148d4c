-- Each mandate's orders, beside the weight that they aim at.
SELECT as_of, mandate, ticker, shares, value, cost, coalesce(weight, 0) AS target_weight
FROM latest_trades LEFT JOIN latest_target_weights USING (as_of, mandate, ticker)
ORDER BY mandate, value
