-- monthly_returns, with the market standing in for the assets.
WITH price_history AS (SELECT * FROM market_history)
SELECT date, simple_return FROM ({monthly_returns})
