"""Kinds of column that several problems read from a `Table`."""
