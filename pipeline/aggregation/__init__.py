"""From a result dataset to tables."""
