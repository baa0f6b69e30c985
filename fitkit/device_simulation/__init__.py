"""Every method on a MOSFET that has no equivalent circuit: a 2-D drift-diffusion solution.

This is the check of Mahalingam's chapter 5, and of Je and Shin, with DEVSIM as the simulator.
``structure`` is the transistor, ``solver`` solves it, ``bench`` measures it, and ``comparison``
sets what fitkit finds in those files beside what the simulator knows.
"""
