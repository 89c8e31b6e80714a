"""Running many strata or replicates: in this process, in several, or on a cluster, and resuming."""
