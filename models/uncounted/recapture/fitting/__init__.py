"""The models by name, and the checks of a fit against its data."""
