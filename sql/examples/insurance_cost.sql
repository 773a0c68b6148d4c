-- What a put 10% below spot costs on each portfolio, as a share of its value.
SELECT provider, underlying, affinity, maturity_days, put, implied_vol, method
FROM latest_option_values
WHERE moneyness = 0.9
ORDER BY ALL
