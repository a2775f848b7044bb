"""One problem on several discretizations."""
