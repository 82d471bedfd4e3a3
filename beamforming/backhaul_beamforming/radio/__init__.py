"""What a station may compute: the RIS element and its levels, its own cascaded channel, and rates."""
