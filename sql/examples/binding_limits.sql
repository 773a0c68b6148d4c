-- The limits that shape each mandate.
SELECT mandate, limit_name, bound, value, shadow_price
FROM latest_mandate_limits
WHERE is_binding
ORDER BY mandate, limit_name
