"""The posteriors of `explicit`, rearranged for speed."""
