"""What the adapters for modelling packages share, and their larger parts."""
