"""What a battery would have earned on prices that really came."""
