"""This package registers the functions of users, and carries them to the workers."""
