WITH nights AS (
    SELECT *, dense_rank() OVER (PARTITION BY mandate ORDER BY as_of) AS night FROM compliance_checks
), unmet AS (
    -- A night with no data does not end a breach.
    SELECT *, night - row_number() OVER (PARTITION BY mandate, rule ORDER BY as_of) AS spell FROM nights
    WHERE moment = 'before' AND status <> 'met'
), breaches AS (
    SELECT as_of, mandate, rule, min(as_of) OVER spells AS began, arg_min(cause, as_of) OVER spells AS first_cause
    FROM unmet WHERE status = 'breached' WINDOW spells AS (PARTITION BY mandate, rule, spell)
)
SELECT as_of, mandate, rule, moment, run_id, bound, value, status,
    CASE WHEN status = 'breached' THEN coalesce(began, as_of) END AS since,
    CASE WHEN cause = 'passive' THEN coalesce(first_cause, cause) ELSE cause END AS cause, coverage
FROM compliance_checks LEFT JOIN breaches USING (as_of, mandate, rule)
