"""Fitting a circuit to S-parameters, under one model of the data. It knows no paper.

    measured S = circuit(values) + smooth misfit + white noise,    values ~ log-normal priors

The misfit is a Gaussian process along frequency (Kennedy and O'Hagan, J. R. Stat. Soc. B 63, 2001).
It stands for calibration errors and for whatever the circuit lacks. Everything follows from this:

- ``posing`` makes the ``problem``, which holds the data and the priors. ``whitening`` has the
  covariance of misfit and noise.
- ``refine`` finds the most probable values, in turn with the sizes that ``errors`` estimates.
- ``evidence`` scores a circuit by its marginal likelihood, and ``selection`` searches its options,
  by the fits of ``trials``.
- ``uncertainty`` gives the posterior's width. ``model_uncertainty`` adds what the ``alternatives``
  to the chosen circuit and a narrower band say.
- ``noise_data`` adds measured noise parameters to the cost.
"""
