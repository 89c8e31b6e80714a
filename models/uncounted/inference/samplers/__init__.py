"""PyMC's own samplers, importance resampling, and coordinates that ease sampling."""
