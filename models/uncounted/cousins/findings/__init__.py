"""Estimates as the rows of one table, and then in words, tables and pictures."""
