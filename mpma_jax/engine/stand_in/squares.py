"""Chooses what stands in for the search while it compiles. It imports no JAX."""

from mpma_jax.engine.stand_in.assignment import fill_by_symbols
from mpma_jax.engine.stand_in.beliefs import send_children
from mpma_jax.messages import Channel, Interim
from mpma_jax.problem import size
from mpma_jax.problem.reduction import Reduction


def send_squares(channel: Channel, reduction: Reduction, seed: int, numbers: range) -> None:
    """Sends the belief children with these numbers, as far as the problem's size allows.

    On a large problem, the square of `fill_by_symbols` comes before child 0.
    """
    if 0 in numbers and size.suits_numpy_assignment(reduction):
        channel.send(Interim(fill_by_symbols(reduction, channel.pause), source="assignment"))
    if size.suits_numpy_beliefs(reduction):
        send_children(channel, reduction, seed, numbers)
