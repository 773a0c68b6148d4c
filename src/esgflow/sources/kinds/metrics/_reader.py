"""This module reads any numbers or yes/no flags about firms, dated as ratings are."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd
import pyarrow as pa

from esgflow.reference.headers import KNOWN_METRICS
from esgflow.reference.raters import UNNAMED
from esgflow.sources._registry import reads
from esgflow.sources._remarks import Refusal
from esgflow.sources.formats.cells import NO, YES, Cells
from esgflow.sources.kinds.metrics._rivals import settle_rivals
from esgflow.sources.kinds.metrics._units import in_standard_units
from esgflow.sources.tables.firms import firm_tickers
from esgflow.sources.tables.headers import KEY_ROLES
from esgflow.sources.tables.releases import known_on, release_dates
from esgflow.sources.tables.repeats import collapse
from esgflow.sources.tables.role_table import RoleTable


@reads("metrics")
def read_metrics(table: RoleTable) -> pd.DataFrame:
    """Return rows of metric_history, one for each firm, date and metric."""
    if "value" in table.cells:
        table.change_role("value", _only_metric(table))
    elif table.reading.metric and table.reading.metric not in table.cells:
        raise Refusal("its columns name their metrics, so `metric` must not be set. `columns` renames one")
    sums = settle_rivals(table)
    names = [role for role in table.cells if role not in KEY_ROLES]
    table.cells |= {name: _flags_as_numbers(table.cells[name]) for name in names}
    published, period_end, date_role = release_dates(table)
    dated = np.where(np.isnat(period_end), published, period_end)
    numbers = table.numbers(*names)
    table.keep_data(numbers, dated if date_role else None, date_role or "date")

    frame = pd.DataFrame({"known_on": known_on(table, published, period_end), "dated": dated, "period_end": period_end})
    values, codes = in_standard_units(table, numbers, sums)
    names, codes = list(values), codes.add_suffix(" currency")
    frame = frame.join([values, codes])[table.kept].assign(ticker=np.asarray(firm_tickers(table, dated)))
    frame = collapse(frame, ["ticker", "dated", "known_on"], [*names, *codes], table, names[0])
    rows = frame.melt(["ticker", "dated", "known_on", "period_end"], names, "metric")
    nothing = pd.Series(np.nan, frame.index, "str")
    rows["currency"] = pd.concat([frame.get(f"{name} currency", nothing) for name in names]).astype("str").array
    return rows.dropna(subset="value").assign(provider=table.reading.provider or UNNAMED)


def _only_metric(table: RoleTable) -> str:
    """Return the metric of a table that does not say what its values are: by the setting, or by the file's name."""
    if table.reading.metric:
        return table.reading.metric
    title = f"{PurePath(table.name).stem} {table.sheet.name or ''}".lower()
    scopes = re.fullmatch(r"\D*scope[ _-]?([123])(?![\W_]*(and|scope)?[\W_]*[123](?!\d))(\D.*)?", title)
    if scopes and not re.search("intensity|per|ratio|change|share", title):
        table.remarks.how.append(f"its values are scope{scopes[1]}, by its name (`metric` overrides that)")
        return f"scope{scopes[1]}"
    raise Refusal(
        f"it does not say what its values are. Set `metric` to a name of your own, or to one of "
        f"{', '.join(KNOWN_METRICS)}",
        metric="my_metric",
    )


def _flags_as_numbers(cells: Cells) -> Cells:
    is_yes = cells.matches(YES)
    is_no = cells.matches(NO)
    if not (is_yes | is_no).any():
        return cells
    texts = np.where(is_yes, "1", np.where(is_no, "0", cells.texts()))
    return Cells(pa.chunked_array([texts], pa.string()), cells.place)
