"""The `exact` engine in three dimensions: a sum over chains of edges and corners.

It computes eqs. (17), (18) and (20) of docs/theory.md. Lengths are in wavelengths. A *vertex* is an edge or a corner at
which a path can bend, and a *chain* is a list of vertices in order of depth. In the order of the work:

1. `obstacles` lists the vertices of all bodies and of their mirror images. `patches` cuts the array into parts.
2. `chain_search` finds the chains that matter. For each, `stationary` gives the shortest path and the size of the
   integral, and `masks` and `angle_factors` give what the integral is multiplied by.
3. `integrals` sums the `kernel` over the nodes from `quadrature`. `short_legs` takes over inside thin bodies.
4. `solver` repeats steps 2 and 3 with a lower tolerance, until the field is accurate.

`model_errors` estimates the error of the models of materials, walls and thick bodies.
"""
