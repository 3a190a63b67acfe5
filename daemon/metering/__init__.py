"""From readings to booked totals, live or replayed."""
