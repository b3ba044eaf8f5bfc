"""What kinds draw with: units, placement, coverage, colour, masks, filters and layers."""
