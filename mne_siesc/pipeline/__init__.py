"""In what order? A reader starts at `block.process_block`, and goes on to the `walk` over the blocks."""
