"""Tables of text, and workbooks: where the numbers are, what the header says of them, and how they go back."""
