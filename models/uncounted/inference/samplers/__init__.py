"""NUTS, importance resampling, and coordinates that make a posterior easy to sample."""
