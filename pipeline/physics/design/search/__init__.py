"""This package holds the optimisers that look for beams with a low zero-forcing (ZF) cost on a channel matrix.

`airy` runs the search for one user's Airy beam on a line, and `panel` repeats it along the axes of a panel. They
minimise the `objective` over the phases of `basis`. Starting points come from `coarse`, `neighbours` and `wide`, and
`newton` refines them with the `derivatives`. `dense` is the slow reference for that search.

`descent` optimises all users' phases at once, and `choices` picks each user's beam from a short list.
"""
