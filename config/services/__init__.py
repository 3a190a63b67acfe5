"""The sections for what runs beside metering."""
