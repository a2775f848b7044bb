"""Until its last users are changed."""
