"""From labels to intervals of states, and from those to the state of each window."""
