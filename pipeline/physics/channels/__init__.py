"""This stage turns the fields of the paths into the channel of a scene."""
