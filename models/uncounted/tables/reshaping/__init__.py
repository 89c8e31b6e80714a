"""A publisher's layout to a tidy table. Each step says in one line what it did."""
