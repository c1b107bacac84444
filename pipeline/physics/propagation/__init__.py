"""From a scene to its K x N channel matrix."""
