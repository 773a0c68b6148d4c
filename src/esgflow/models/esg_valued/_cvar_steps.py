"""These compiled loops take the steps of the simplex method in _cvar_simplex.py.

They are plain throughout, since NumPy's helpers would add half a minute to the first run's compilation. In a point and
in the rows of an inverse, place 0 is the value at risk and the held assets follow. In the columns of an inverse, place
0 is the budget and the tight scenarios follow.
"""

import numpy as np

from esgflow.models._compiled import compiled
from esgflow.models.common import Array, Integers
from esgflow.models.esg_valued._cvar_lp import TOLERANCE

IN_TAIL, TIGHT, OUT = 1.0, 0.0, -1.0


@compiled
def _combine(by_asset: Array, held: Integers, count: int, point: Array, total: Array) -> None:
    """Write each scenario's return at a point, less its value at risk, to ``total``."""
    total.fill(-point[0])
    for place in range(count):
        row, amount = by_asset[held[place]], point[place + 1]
        for scenario in range(len(total)):
            total[scenario] += amount * row[scenario]


@compiled
def _set_side(by_asset: Array, sides: Array, tail_sum: Array, scenario: int, side: float) -> None:
    """Put a scenario on a side of the value at risk, and keep ``tail_sum`` up to date.

    ``tail_sum`` has each asset's sum over the scenarios in the tail, and then their number.
    """
    change = (side == IN_TAIL) * 1.0 - (sides[scenario] == IN_TAIL) * 1.0
    if change:
        for asset in range(len(by_asset)):
            tail_sum[asset] += change * by_asset[asset, scenario]
        tail_sum[-1] += change
    sides[scenario] = side


@compiled
def settle_sides(by_asset: Array, held: Integers, point: Array, sides: Array, margins: Array, tail_sum: Array) -> None:
    """Work out each scenario's margin over the value at risk, and move those that are on the wrong side."""
    _combine(by_asset, held, len(held), point, margins)
    for scenario in range(len(sides)):
        if margins[scenario] * sides[scenario] > TOLERANCE:
            _set_side(by_asset, sides, tail_sum, scenario, -sides[scenario])


@compiled
def _step(
    by_asset: Array, sides: Array, margins: Array, tail_sum: Array, moves: Array, slope: float, limit: float
) -> int:
    """Go downhill, at most to ``limit``, and return the scenario that ends the step, or -1 if the limit does.

    Each scenario that crosses the value at risk flattens the slope.
    """
    crossing, lengths, count, reach = np.empty(len(sides), np.int64), np.empty(len(sides)), 0, limit
    for scenario in range(len(sides)):
        speed, room = sides[scenario] * moves[scenario], -sides[scenario] * margins[scenario]
        if room < reach * speed and speed > TOLERANCE:
            crossing[count], lengths[count] = scenario, max(room, 0.0) / speed
            if speed >= -slope:
                reach = lengths[count] * (1 + 1e-12)
            count += 1
    last = -1
    while count and last < 0:
        nearest = 0
        for place in range(count):
            if lengths[place] < lengths[nearest]:
                nearest = place
        scenario = crossing[nearest]
        slope += abs(moves[scenario])
        if slope >= -1e-12:
            last, limit = scenario, lengths[nearest]
        _set_side(by_asset, sides, tail_sum, scenario, TIGHT if last >= 0 else -sides[scenario])
        count -= 1
        crossing[nearest], lengths[nearest] = crossing[count], lengths[count]
    for scenario in range(len(margins)):
        margins[scenario] += limit * moves[scenario]
    return last


@compiled
def _sum_rows(matrix: Array, amounts: Array, rows: int, columns: int, total: Array) -> None:
    """Write the sum of the first ``rows``, each times its amount, to the first ``columns`` of ``total``."""
    for column in range(columns):
        total[column] = 0.0
    for place in range(rows):
        row, amount = matrix[place], amounts[place]
        for column in range(columns):
            total[column] += amount * row[column]


@compiled
def _steepest_edge(
    equations: Array, costs: Array, held: Integers, count: int, inverse: Array, count_gap: float
) -> tuple[int, int, float, float]:
    """Choose the edge along which to leave the vertex.

    ``costs`` is the gradient in the weights, and ``count_gap`` that in v. A tight scenario's dual must be in [0, 1].

    Returns:
        An asset to buy, or -1; else the column of a tight scenario to release, and its way; and the slope, which is 0
        if no edge falls.
    """
    duals, traded, prices = np.empty(count + 1), np.zeros(count + 1), np.empty(len(costs))
    for column in range(count + 1):
        duals[column] = count_gap * inverse[0, column]
    for place in range(count):
        row, cost = inverse[place + 1], costs[held[place]]
        for column in range(count + 1):
            duals[column] += cost * row[column]
            traded[column] += abs(row[column])
    _sum_rows(equations, duals, count + 1, len(costs), prices)
    for place in range(count):
        prices[held[place]] = costs[held[place]]
    entering, released, way, slope = -1, -1, 0.0, 0.0
    for asset in range(len(costs)):
        if costs[asset] - prices[asset] < min(slope, -TOLERANCE):
            entering, slope = asset, costs[asset] - prices[asset]
    steepest = slope / (2 * count)
    for column in range(1, count + 1):
        slack = min(duals[column], 1 - duals[column])
        if slack < -TOLERANCE and slack / (traded[column] + 1e-300) < steepest:
            entering, released, way, slope = -1, column, 1.0 if duals[column] < 0 else -1.0, slack
            steepest = slack / (traded[column] + 1e-300)
    return entering, released, way, slope


@compiled
def _add_asset(equations: Array, inverse: Array, count: int, asset: int) -> None:
    """Give the inverse one more unknown for ``asset``, and one more equation that keeps it at 0."""
    size, returns = count + 1, np.empty(count + 1)
    for column in range(size):
        returns[column], inverse[size, column] = equations[column, asset], 0.0
    for place in range(size):
        row, total = inverse[place], 0.0
        for column in range(size):
            total -= row[column] * returns[column]
        row[size] = total
    inverse[size, size] = 1.0


@compiled
def _replace_equation(inverse: Array, size: int, released: int, product: Array) -> None:
    """Update the inverse for a new equation in the place of the ``released``. ``product`` is it times the inverse."""
    pivot = product[released]
    for place in range(size):
        row = inverse[place]
        factor = row[released] / pivot
        for column in range(size):
            row[column] -= factor * product[column]
        row[released] = factor


@compiled
def descend(
    by_asset: Array,
    gains: Array,
    tail: float,
    most_steps: int,
    first_held: Integers,
    first_tight: Integers,
    first_inverse: Array,
    sides: Array,
    margins: Array,
    tail_sum: Array,
) -> tuple[int, Integers, Integers]:
    """Move a vertex towards the optimum. Its last three arrays change in place.

    Returns:
        The number of steps, or -1 if one could not be taken; and the assets then held, and the tight scenarios.
    """
    assets, count = len(by_asset), len(first_held)
    room = min(count + most_steps, assets) + 2
    held, tight = np.empty(room, np.int64), np.empty(room, np.int64)
    inverse, equations = np.empty((room, room)), np.empty((room, assets))  # each asset's part in each equation
    costs, moves = np.empty(assets), np.empty(len(sides))
    direction, equation, product = np.empty(room), np.empty(room), np.empty(room)
    for place in range(count + 1):
        for column in range(count + 1):
            inverse[place, column] = first_inverse[place, column]
    for place in range(count):
        held[place], tight[place] = first_held[place], first_tight[place]
    for asset in range(assets):
        equations[0, asset] = 1.0
        for place in range(count):
            equations[place + 1, asset] = by_asset[asset, tight[place]]

    for steps in range(most_steps):
        for asset in range(assets):
            costs[asset] = -tail_sum[asset] - gains[asset]
        entering, released, way, slope = _steepest_edge(equations, costs, held, count, inverse, tail_sum[-1] - tail)
        if slope == 0:
            return steps, held[:count], tight[:count]
        if entering >= 0:
            _add_asset(equations, inverse, count, entering)
            held[count], released, way = entering, count + 1, 1.0
            count += 1
        else:
            _set_side(by_asset, sides, tail_sum, tight[released - 1], OUT if way > 0 else IN_TAIL)

        limit, emptied = np.inf, -1
        for place in range(count + 1):
            direction[place] = way * inverse[place, released]
            if place and direction[place] < -1e-11 and max(inverse[place, 0], 0.0) / -direction[place] < limit:
                limit, emptied = max(inverse[place, 0], 0.0) / -direction[place], place
        _combine(by_asset, held, count, direction, moves)
        reached = _step(by_asset, sides, margins, tail_sum, moves, slope, limit)
        if reached >= 0:
            tight[released - 1], equation[0] = reached, -1.0
            for asset in range(assets):
                equations[released, asset] = by_asset[asset, reached]
            for place in range(count):
                equation[place + 1] = equations[released, held[place]]
            _sum_rows(inverse, equation, count + 1, count + 1, product)
            _replace_equation(inverse, count + 1, released, product)
        elif emptied >= 0:
            for column in range(count + 1):
                product[column] = inverse[emptied, column]
            _replace_equation(inverse, count + 1, released, product)
            # The new equation only keeps that asset at 0, so both go, and the last of each take their places.
            for column in range(count + 1):
                inverse[emptied, column] = inverse[count, column]
            for place in range(count):
                inverse[place, released] = inverse[place, count]
            for asset in range(assets):
                equations[released, asset] = equations[count, asset]
            held[emptied - 1], tight[released - 1] = held[count - 1], tight[count - 1]
            count -= 1
        else:
            return -1, first_held, first_tight
    return most_steps, held[:count], tight[:count]
