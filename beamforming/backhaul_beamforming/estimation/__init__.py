"""From the true channel to what a station believes: noise, pilots and averaging."""
