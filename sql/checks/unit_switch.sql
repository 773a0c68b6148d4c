SELECT source, 'warning' AS severity, ticker, date,
    printf('the price %s a hundredfold', if(simple_return > 0, 'rises', 'falls'))
        || ', as in a switch between pence and pounds. Give all its rows in the unit of its `currency`' AS message
FROM price_history
WHERE simple_return BETWEEN 79 AND 124 OR simple_return BETWEEN 1 / 125 - 1 AND 1 / 80 - 1
