"""Which cut made this edge, and how is it rolling?"""
