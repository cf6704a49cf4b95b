"""Stage 2 parses content into a `Table`, or into a `Sheet` if the grid has yet to be found in it.

Parsers raise `InputError`. `refusal.caught` turns that into a value.
"""
