"""Sizing a differential-pressure meter, and checking its duty and installation."""
