"""The `exact` engine in two dimensions: Rayleigh-Sommerfeld integrals along contours in the complex plane.

It computes eqs. (1) to (3) of docs/theory.md. Lengths are in wavelengths. In the order of the work:

1. `rooms` replaces the walls of a room by mirror images.
2. `legs` lists the straight legs between sources, edges and points, with the factor of each.
3. `contours` lays a ray of quadrature nodes on each side of each edge.
4. `chain_sum` sums the `kernel` over those nodes, for all chains of edges. `short_legs` helps it inside thin bodies.
5. `refinement` repeats steps 3 and 4 with more nodes, until two results agree.

`factor_errors` estimates the error of the models of materials and walls. `pictures` takes shortcuts for a field
picture.
"""
