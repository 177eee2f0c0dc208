"""Bytes to cells, cells to a Problem, and a Result to a file."""
