"""Fast compiling of our own models, by parts of Numba and nutpie that are not public.

Nothing else in the package touches those parts. Without this folder, NUTS still runs, through
``nutpie.compile_pymc_model``.
"""
