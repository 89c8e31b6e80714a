"""Models in which every stratum's cells are a sum of normal effects with learnt scales.

`terms` states such a model, `normal` solves its normal approximation a block at a time, and
`pilot`, `coordinates` and `stages` use that to give NUTS an easy posterior.
"""
