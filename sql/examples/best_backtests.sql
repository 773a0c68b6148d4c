-- Strategies by their lead over the benchmark, and whether that lead could be chance.
SELECT provider, strategy, total_return, max_drawdown, mean_esg, excess_return, excess_low > 0 AS is_significant
FROM latest_backtest_summary
ORDER BY excess_return DESC
