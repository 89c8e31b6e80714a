"""Fast compiling of our own models, by parts of Numba and nutpie that are not public.

A repeat fit takes 8 s this way, against 30 s through ``nutpie.compile_pymc_model``. Nothing else in
the package touches those parts, and ``pyproject.toml`` caps both libraries at versions tried.
"""
