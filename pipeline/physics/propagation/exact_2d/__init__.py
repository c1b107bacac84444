"""The `exact` engine in two dimensions: Rayleigh-Sommerfeld integrals along contours in the complex plane."""
