-- Measured as a ratio either way, so that the way down from a bad price counts like the way up.
SELECT source, 'warning' AS severity, ticker, date,
    printf('price jump of %+.1f%%%s; kept as it is', 100 * simple_return, coalesce(' since ' || previous_date, ''))
        AS message
FROM (FROM price_history UNION ALL FROM market_history)
-- The first condition is implied by the second, and spares most rows from being read.
WHERE abs(simple_return) > 1 - 1 / (1 + least({daily_jump}, {monthly_jump}))
    AND greatest(1 + simple_return, 1 / greatest(1 + simple_return, 1e-12))
        > 1 + CASE frequency WHEN 'daily' THEN {daily_jump} ELSE {monthly_jump} END
