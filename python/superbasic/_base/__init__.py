"""Problems, solves, options and results: what the rest of the package builds on."""
