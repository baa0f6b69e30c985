"""A package per paper: its circuit and its analytic extraction, side by side."""

from fitkit.methods import bulk_bias, fet, four_terminal, substrate_t, zero_gm

METHODS = {
    method.name: method
    for method in (
        zero_gm.METHOD,
        bulk_bias.METHOD,
        substrate_t.METHOD,
        four_terminal.METHOD,
        fet.METHOD,
    )
}
