"""From photometer readings, or another program's calibration, to a monitor profile."""
