"""What bias correction reads: daily model series, seasonal forecasts, and their observations."""
