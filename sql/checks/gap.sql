SELECT source, 'warning' AS severity, ticker, date,
    printf('gap of %d days with no price since %s', date - previous_date, previous_date::VARCHAR) AS message,
    previous_date AS since
FROM (FROM price_history UNION ALL FROM market_history)
WHERE date - previous_date > CASE frequency WHEN 'daily' THEN {gap_days} ELSE 31 END
