"""Centralised designs: at a hub over the backhaul, or for free as a yardstick."""
