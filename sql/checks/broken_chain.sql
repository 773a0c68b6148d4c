-- Returns are never computed across files, since each download has its own adjustments.
SELECT source, 'warning' AS severity, ticker, date,
    'no return for this day: it is the first in its file. Let consecutive files overlap by a day' AS message
FROM price_history
JOIN (SELECT ticker, min(date) AS listed FROM price_history GROUP BY ticker) USING (ticker)
WHERE simple_return IS NULL AND date > listed
