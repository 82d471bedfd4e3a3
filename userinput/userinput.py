"""Turns users' files into text and tables, with errors that say what is wrong with one.

The code is in `backhaul_userinput`. This module keeps it importable as `userinput`; the product never imports it.
"""

from backhaul._old_names import forward

forward(__name__)
