"""This package turns a world into the faces and edges that rays meet."""
