"""The `exact` engine in three dimensions: a sum over chains of edges and corners. Lengths are in wavelengths."""
