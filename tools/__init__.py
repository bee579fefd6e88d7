"""What generates the stubs, and builds the site of the manual."""
