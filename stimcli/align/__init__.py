"""`stimcli align`: a run's frames and events in the seconds of a recording of its photodiode patch."""
