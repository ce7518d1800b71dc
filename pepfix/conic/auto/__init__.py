"""The parts of `--method auto`: scaling, an accelerated splitting phase and an interior-point phase."""
