-- Measured in logs, so that the way down from a bad price counts like the way up.
SELECT source, 'warning' AS severity, ticker, date,
    printf('price jump of %+.1f%% since %s; kept as it is', 100 * simple_return, previous_date::VARCHAR) AS message
FROM (FROM price_history UNION ALL FROM market_history)
WHERE simple_return IS NOT NULL AND abs(ln(greatest(1 + simple_return, 1e-12)))
    > ln(1 + CASE frequency WHEN 'daily' THEN {daily_jump} ELSE {monthly_jump} END)
