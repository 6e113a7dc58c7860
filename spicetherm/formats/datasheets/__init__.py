"""Graphs and tables in the PDF of a data sheet."""
