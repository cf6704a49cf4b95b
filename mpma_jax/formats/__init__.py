"""Reads instances from files and arrays, and writes squares to files and pictures."""
