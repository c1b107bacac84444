"""This package designs a network: it finds the fewest stations that meet the demand of all desks."""
