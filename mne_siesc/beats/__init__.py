"""From landmarks to beats, their classes and their waves."""
