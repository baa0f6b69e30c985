"""Charts drawn two ways from one set of scales and colours.

The page writes SVG itself, since it holds up to hundreds of charts and Matplotlib's Axes are slow
to make. Matplotlib draws the exported figures, and on users' own Axes.
"""
