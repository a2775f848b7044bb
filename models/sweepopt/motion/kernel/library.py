"""Until its last users are changed."""

from sweepopt.native.library import Library

compiled = Library()
