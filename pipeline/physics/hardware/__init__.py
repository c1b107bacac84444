"""This package models what real hardware allows a station to do; see "Hardware" in docs/theory.md.

An *RF chain* turns one digital signal into one analog beam. `groups` decides which users are served together when
there are fewer chains than users. `subarrays` gives each chain its own elements, and `delays` adds true-time delays.
`estimate` makes the imperfect channel that the digital stage knows.
"""
