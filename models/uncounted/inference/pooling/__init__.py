"""Models in which every stratum's cells are a sum of normal effects with learnt scales.

A problem lists its `effects` in a `model`, and `design` lays them out as one vector. `normal`
solves the normal approximation a block at a time, and the `pilot` finds its mode. From that,
`coordinates` and `stages` give NUTS an easy posterior. `tails` lets a few levels stand far apart.
"""
