"""From other programs' calibrations to a profile's keys."""
