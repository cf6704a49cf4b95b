"""Stage 4 finds where in a `Sheet` the grid is. It asks `meaning` whether each reading is legal."""
