"""Binary formats, each turned into signals."""
