"""The name under which release 1.0 installed `backhaul_analysis`. The product itself never imports it."""

from backhaul._old_names import forward

forward(__name__)
