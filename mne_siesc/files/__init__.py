"""What is in this file, and how does it go back?"""
