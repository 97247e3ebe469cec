"""When each row of a table applies, and when it became known."""
