WITH rated AS (
    SELECT
        provider, ticker, known_on, esg,
        lead(esg) OVER releases AS next_esg,
        lead(known_on) OVER releases AS next_known_on
    FROM esg_ratings
    WHERE esg IS NOT NULL
    WINDOW releases AS (PARTITION BY provider, ticker ORDER BY known_on)
)
SELECT
    held.as_of, held.provider, risk_measure, affinity, alpha,
    sum(weight * rated.esg) AS esg,
    held.run_id,
    sum(weight * coalesce(rated.next_esg, rated.esg)) AS next_esg,
    sum(weight * (rated.next_esg - rated.esg)) AS change,
    sum(weight) FILTER (rated.next_esg IS NOT NULL) AS rerated_weight,
    max(next_known_on) AS last_release
FROM frontier_weights AS held
ASOF JOIN rated ON held.provider = rated.provider AND held.ticker = rated.ticker AND held.as_of >= rated.known_on
GROUP BY held.as_of, held.provider, risk_measure, affinity, alpha, held.run_id
HAVING count(rated.next_esg) > 0
