"""Many stimuli from grids and tables, made on one machine or several."""
