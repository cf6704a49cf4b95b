"""The definition of the search: each operator over whole arrays, for one individual.

Everything here is a pure JAX function, with no input or output, clock, global state or XLA trick,
and no loop whose length depends on data. An individual is one colour (a symbol from 1, or 0 for
empty) for each open cell. Shapes use:

    V  open cells, padded; each family of lines is padded to V as well
    T  candidates, padded
    F  families of lines
    D  a bound on the candidates of one line
    N  a bound on rows, columns and colours (counting 0)
    B  individuals in a block
    P  individuals in the population
"""
