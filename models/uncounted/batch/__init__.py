"""Running many strata: in this process, in several, or on a cluster, and resuming."""
