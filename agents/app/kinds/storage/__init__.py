"""Storage in `learn` and `solve`: what a trader reads."""
