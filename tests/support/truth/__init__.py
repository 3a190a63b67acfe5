"""A seeded plant whose true heat is known, and a judge of what heatledger books for it.

Only `ledgers` and `field` import heatledger. The rest knows none of its rules of booking.
"""
