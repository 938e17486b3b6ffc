"""The Berkner transform, its maxima lines and their structural intensity."""
