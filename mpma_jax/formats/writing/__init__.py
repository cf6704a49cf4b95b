"""Squares as text, workbooks, frames and pictures, and files that are written atomically."""
