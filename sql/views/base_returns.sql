SELECT prices.date, prices.ticker, frequency, previous_date,
    CASE WHEN listed.currency <> listed.base THEN (1 + simple_return) * now.rate / before.rate - 1
        ELSE simple_return END AS simple_return,
    simple_return AS local_return, listed.exchange, prices.ingested_at, prices.run_id
FROM price_history AS prices
LEFT JOIN main.listings AS listed ON listed.ticker = prices.ticker
LEFT JOIN main.base_rates AS now ON now.currency = listed.currency AND now.date = prices.date
LEFT JOIN main.base_rates AS before
    ON before.currency = listed.currency AND before.date = coalesce(previous_date, prices.date - 1)
