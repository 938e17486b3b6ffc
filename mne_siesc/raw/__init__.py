"""The functions on MNE objects: picks, annotations, first_samp and reading in blocks."""
