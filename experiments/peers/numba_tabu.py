"""The paper's tabu search in Numba: the peer of `experiments.tabu_speed`.

It draws the same random numbers as `mpma_jax.search.tabu`, so it makes the very same moves.
"""

# Numba unifies the types of a variable in ways that mypy cannot follow.
# mypy: disable-error-code="assignment, arg-type"

import numba
import numpy as np

from mpma_jax.cpu.tables import Tables

_NONE = 1 << 30
_MASK = 0xFFFFFFFF


@numba.njit(inline="always")
def _draw(seed: int, counter: int) -> int:
    bits = (seed + counter * 0x9E3779B9) & _MASK
    bits = ((bits ^ (bits >> 16)) * 0x7FEB352D) & _MASK
    bits = ((bits ^ (bits >> 15)) * 0x846CA68B) & _MASK
    return bits ^ (bits >> 16)


@numba.njit(nogil=True, boundscheck=False, error_model="numpy")
def search(
    tables: Tables, start: np.ndarray, seed: int, iterations: int, keep_scores: bool
) -> tuple[np.ndarray, int]:
    """Runs phase one with phi = 1/2 and alpha = 0.6, and returns the best colours and the moves.

    With `keep_scores` it scores again only the cells that a move affects, as mpma-jax does.
    Without, it scores each empty or conflicting cell at each move, as tabu searches usually do.
    """
    rows = tables.units[:, 0].astype(np.uint32)
    columns = tables.units[:, 1].astype(np.uint32)
    move_start = tables.move_start.astype(np.uint32)
    move_colour = tables.move_colour.astype(np.uint8)
    size = int(tables.num_open)
    side = tables.move_of.shape[1]
    colours = start.copy()
    best = start.copy()
    counts = np.zeros((2 * side, side), np.int16)
    sums = np.zeros((2 * side, side), np.int32)
    for cell in range(size):
        for unit in (rows[cell], columns[cell]):
            counts[unit, colours[cell]] += colours[cell] > 0
            sums[unit, colours[cell]] += cell
    tabu_until = np.zeros(len(move_colour), np.int32)
    cells = np.arange(size).astype(np.uint32)
    listed = np.ones(size, np.bool_)
    slot_rows = rows[:size].copy()
    slot_columns = columns[:size].copy()
    free_cost = np.zeros(size, np.int32)
    any_cost = np.zeros(size, np.int32)
    valid_until = np.zeros(size, np.int32)
    excess = moves = 0
    row = column = np.uint32(0)

    for iteration in range(iterations):
        for index in range(size - 1, -1, -1):
            slot = np.uint32(index)
            near = (slot_rows[slot] == row) | (slot_columns[slot] == column)
            if keep_scores and not (near | (valid_until[slot] <= iteration)):
                continue
            cell = cells[slot]
            r = slot_rows[slot]
            c = slot_columns[slot]
            present = colours[cell]
            burden = counts[r, present] + counts[c, present] - 2 if present else 2
            if burden == 0:
                size -= 1
                listed[cell] = False
                cells[slot] = cells[size]
                valid_until[slot] = valid_until[size]
                slot_rows[slot] = slot_rows[size]
                slot_columns[slot] = slot_columns[size]
                free_cost[slot] = free_cost[size]
                any_cost[slot] = any_cost[size]
                continue
            free = least = release = _NONE
            for move in range(move_start[cell], move_start[cell + 1]):
                colour = move_colour[move]
                until = tabu_until[move]
                cost = counts[r, colour] + counts[c, colour] + 2 * (colour == 0) - burden
                cost = _NONE if colour == present else cost
                least = min(least, cost)
                release = min(release, until if (until > iteration) & (cost < free) else _NONE)
                free = min(free, _NONE if until > iteration else cost)
            free_cost[slot] = free
            any_cost[slot] = least
            valid_until[slot] = release
        if size == 0:
            break

        salt = _draw(seed, iteration)
        lowest = np.int32(_NONE)
        ticket = _MASK
        for slot in range(np.uint32(size)):
            lowest = min(lowest, any_cost[slot] if excess + any_cost[slot] < 0 else free_cost[slot])
        if lowest == _NONE:
            continue
        offers = any_cost if excess + lowest < 0 else free_cost
        for slot in range(np.uint32(size)):
            if offers[slot] == lowest:
                ticket = min(ticket, (_draw(salt, cells[slot]) << 16 & _MASK) | cells[slot])
        cell = np.uint32(ticket & 0xFFFF)
        ticket = _MASK
        row = rows[cell]
        column = columns[cell]
        old = colours[cell]
        burden = counts[row, old] + counts[column, old] - 2 if old else 2
        for move in range(move_start[cell], move_start[cell + 1]):
            colour = move_colour[move]
            cost = counts[row, colour] + counts[column, colour] + 2 * (colour == 0) - burden
            admissible = (tabu_until[move] <= iteration) | (excess + cost < 0)
            if admissible & (cost == lowest) & (colour != old):
                ticket = min(ticket, (_draw(salt ^ _MASK, colour) << 16 & _MASK) | colour)
        new = np.uint8(ticket & 0xFFFF)

        tenure = 3 * size // 5 + ((salt >> 16) * 10 >> 16)
        tabu_until[tables.move_of[cell, old]] = iteration + 1 + tenure
        for unit in (row, column):
            rival = sums[unit, new]
            if counts[unit, new] == 1 and not listed[rival]:
                listed[rival] = True
                cells[size] = rival
                slot_rows[size] = rows[rival]
                slot_columns[size] = columns[rival]
                size += 1
            counts[unit, old] -= old > 0
            counts[unit, new] += new > 0
            sums[unit, old] -= cell
            sums[unit, new] += cell
        colours[cell] = new
        moves += 1
        excess += lowest
        if excess < 0:
            best[:] = colours
            excess = 0
    return best, moves
