"""Writes squares as text, workbooks, DataFrames and pictures."""
