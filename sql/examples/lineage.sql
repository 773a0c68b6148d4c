-- The code, settings and files behind the newest frontier.
SELECT run_id, as_of, code_version, config_hash, source_file, sha256
FROM runs JOIN (SELECT * EXCLUDE (run_id) FROM run_inputs) USING (inputs_hash)
WHERE run_id IN (SELECT run_id FROM latest_frontier)
ORDER BY source_file
