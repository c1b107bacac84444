"""This package registers the functions of users, and carries them to the workers.

A *plug-in* is a user's function that designs beams, trains them from probes, or sets a surface. `registry` holds the
plug-ins of this process by name, `adapters` wraps each as a scheme, and `loading` runs their files and pickles them.
The physics imports nothing from here: it is given a mapping of schemes.
"""
