"""Optimisers over a channel matrix."""
