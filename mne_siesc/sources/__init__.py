"""What repeats in a block of samples: lines, seeds, matching and tracking."""
