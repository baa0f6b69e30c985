"""A netlist's DC and C-V curves in a report.

``cards`` is the verdict, ``maps`` the error over size and temperature, ``charts`` each device's
curves, ``trends`` its figures of merit against size and temperature, and ``tables`` the same as
listings and CSV. ``outline`` puts them in order.
"""
