"""What a problem file may say, and running it."""
