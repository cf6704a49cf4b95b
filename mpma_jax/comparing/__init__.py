"""The runner, which runs variants on instances under seeds, and makes tables and figures.

instances, variants, budgets, targets, published    What is compared
grid, reuse, stored                                 Which runs are made, and their records
workers, worker                                     The subprocesses that make them
comparison, significance, notes, tables             What they show
output, latex, figures, new_records                 The files
"""
