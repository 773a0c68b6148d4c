-- Monthly returns beside the score known when the month began: the join that does not look ahead.
SELECT provider, date, ticker, esg, simple_return
FROM (FROM monthly_returns CROSS JOIN (SELECT DISTINCT provider FROM esg_ratings)) AS months
ASOF JOIN (SELECT provider AS rater, ticker AS rated, known_on, esg FROM esg_ratings) AS ratings
    ON provider = rater AND ticker = rated AND date_trunc('month', date) > known_on
WHERE known_on + INTERVAL 24 MONTH >= date_trunc('month', date)
ORDER BY date DESC, provider, ticker
