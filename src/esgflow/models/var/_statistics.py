"""What the VAR's sample looks like (Pavlov 2023, Tables 2 to 4)."""

import pandas as pd


def sample_correlations(variables: pd.DataFrame) -> pd.DataFrame:
    """By (variable, other_variable), each pair over the months that it has. Rows are consecutive months.

    ``autocorrelation`` is that of the variable with the other's value a month before.
    """
    size, names = variables.shape[1], ["variable", "other_variable"]
    both = pd.concat([variables, variables.shift()], axis=1, keys=["now", "before"]).corr().to_numpy()
    columns = {"correlation": both[:size, :size].ravel(), "autocorrelation": both[:size, size:].ravel()}
    return pd.DataFrame(columns, pd.MultiIndex.from_product([variables.columns, variables.columns], names=names))
