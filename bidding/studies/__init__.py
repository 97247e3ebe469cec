"""What is built on the daily bid: its evaluation, and batches of it."""
