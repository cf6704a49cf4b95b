"""The search, as pure JAX functions: no input or output, no clock, no global state.

An individual is one colour (a symbol from 1, or 0 for empty) for each open cell. Shapes use:

    V  open cells, padded; each family of lines is padded to V as well
    T  candidates, padded
    N  a bound on rows, columns and colours (counting 0)
    W  32-bit words in a mask of N bits
    B  individuals in a block
    P  individuals in the population
"""
