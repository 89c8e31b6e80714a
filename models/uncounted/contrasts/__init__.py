"""Like with like among pooled strata: the `plan` of what is compared, and the `comparison`."""
