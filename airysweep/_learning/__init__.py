"""Training a model on a store: its `examples`, the `fitting`, and the `lesson` that runs both and scores the model."""
