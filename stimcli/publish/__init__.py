"""What goes with a paper: a pack of its stimuli, and the facts for its methods."""
