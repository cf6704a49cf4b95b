"""Makes a random partial Latin square.

python -m mpma_jax.generate --kind=qc|qwh --order=N --ratio=R [--seed=N] [--output=FILE]
"""

from typing import NoReturn

from absl import flags

from mpma_jax import cli
from mpma_jax.formats.files import check_writable
from mpma_jax.formats.writer import to_text, write_square
from mpma_jax.problem.generators import generate_instance
from mpma_jax.problem.legality import require_legal


def _generate(values: flags.FlagValues) -> int:
    cli.require(values, "order", "ratio")
    if values.output is not None:
        check_writable(values.output, "output")
    instance = generate_instance(values.kind, values.order, values.ratio, values.seed)
    if values.output is None:
        require_legal(instance, instance.grid)
        cli.print_square(to_text(instance, instance.grid))
    else:
        write_square(values.output, instance, instance.grid)
    return 0


def main() -> NoReturn:
    values = flags.FlagValues()
    kinds = "qc: random legal givens. qwh: holes in a full square, so a completion exists."
    flags.DEFINE_string("kind", "qc", kinds, flag_values=values)
    flags.DEFINE_integer("order", None, "Rows, columns and symbols.", flag_values=values)
    flags.DEFINE_float("ratio", None, "The share of cells given, 0 to 1.", flag_values=values)
    flags.DEFINE_integer("seed", 0, "Equal seeds give equal instances.", flag_values=values)
    flags.DEFINE_string("output", None, "Where to write; else standard output.", flag_values=values)
    cli.run_app(_generate, values, __doc__)


if __name__ == "__main__":
    main()
