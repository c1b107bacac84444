"""A store's channels, as a lazy array and as files."""
