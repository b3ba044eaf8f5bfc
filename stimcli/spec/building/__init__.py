"""From elements and their times to layers, events and a sound track."""
