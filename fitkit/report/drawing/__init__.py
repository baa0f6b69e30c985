"""Charts drawn two ways from one set of scales and colours.

The page writes SVG itself: it holds up to hundreds of charts, and a Matplotlib Axes costs some fifty
times as much as one of these. Matplotlib draws the exported figures and on users' own Axes.
"""
