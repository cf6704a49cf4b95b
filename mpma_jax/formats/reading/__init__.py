"""Bytes or arrays to rows of fields, those to a `Table`, and that to an instance."""
