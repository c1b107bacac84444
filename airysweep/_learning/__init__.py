"""Training a model on a store, for the scheme `learned`.

`training_set` splits the store's scenes, and scores the model on those that were held out. `examples` turns scenes into
arrays, and `fitting` trains the network on them.
"""
