SELECT source, 'warning' AS severity, ticker, known_on AS date,
    printf('%s score %s is out of range for the scale %s; left out', score.name, score.raw, scale) AS message
FROM (
    SELECT source, ticker, known_on, scale, unnest([
        struct_pack(name := 'esg', raw := raw_esg, mapped := esg),
        struct_pack(name := 'environmental', raw := raw_environmental, mapped := environmental),
        struct_pack(name := 'social', raw := raw_social, mapped := social),
        struct_pack(name := 'governance', raw := raw_governance, mapped := governance)
    ]) AS score
    FROM rating_history
)
WHERE score.raw IS NOT NULL AND score.mapped IS NULL
