"""A user's netlist against DC, C-V, S and noise in any mix, each under its own conditions.

``data`` loads the measurements and ``model`` puts the netlist under their conditions. ``curves``
and ``networks`` run it and take the errors, ``merit`` adds Vth and the like, and ``causes`` says
what a poor match points to. ``comparing`` joins these into a record, and ``refining`` first fits
some of the netlist's parameters.
"""
