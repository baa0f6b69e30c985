"""Running work: in this process, in others or on a cluster, with progress and resume."""
