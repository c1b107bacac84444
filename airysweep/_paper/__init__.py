"""The comparison with the paper that this package reproduces, for the command `reproduce`.

`results` runs the studies, `claims` lists the paper's numbers, `verdict` judges each, `figures` draws our counterparts
of its pictures, and `comparison` gathers it all.
"""
