SELECT last_day(date) AS date, ticker, product(1 + simple_return ORDER BY prices.date) - 1 AS simple_return
FROM (
    SELECT *, coalesce(previous_date, date - CASE WHEN isodow(date) = 1 THEN 3 ELSE 1 END) AS since FROM base_returns
) AS prices
JOIN (SELECT frequency, max(date) AS newest FROM price_history GROUP BY frequency) USING (frequency)
GROUP BY last_day(date), ticker
-- The chain of returns must be unbroken, and start in the last week of the month before. A file of returns
-- does not say what came before its first row, so a holiday is allowed for there.
HAVING count(simple_return) = count(*)
    AND max(prices.date) - min(since) - sum(prices.date - since)
        BETWEEN 0 AND CASE WHEN count(previous_date) < count(*) THEN 4 ELSE 0 END
    AND date_trunc('month', min(prices.date))::DATE - min(since)
        BETWEEN [0, 0, 0, 0, 0, -2, -1][isodow(date_trunc('month', min(prices.date)))]
        AND CASE WHEN count(exchange) > 0 THEN 12 ELSE 7 END  -- the lunar new year
    -- A month is finished once prices reach its last weekday.
    AND last_day(min(prices.date)) - greatest(isodow(last_day(min(prices.date))) - 5, 0)::INTEGER <= min(newest)
