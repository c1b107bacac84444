"""This stage designs the analog beams of each scheme, on a `Link` that the earlier stages have made.

`schemes` holds the schemes and their `Designer`. They build on the optimisers in `search`, the probing protocols in
`training`, the neural network in `learning`, and the phase formulas in beams.py and trajectories.py.
"""
