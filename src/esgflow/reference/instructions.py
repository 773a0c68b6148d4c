"""This module names the actions that an instruction can ask for."""

from typing import Literal, get_args

Action = Literal["ban", "no_buy", "no_trade", "order", "flow", "rebalance", "skip"]
ACTIONS: tuple[str, ...] = get_args(Action)
# These last until they are lifted, and bind the track record too. Each is a limit of the same key.
RESTRICTIONS = ("ban", "no_buy", "no_trade")
WITH_TICKER = (*RESTRICTIONS, "order")
WITH_VALUE = ("order", "flow")
WITH_UNTIL = (*RESTRICTIONS, "flow")
