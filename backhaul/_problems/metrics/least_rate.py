"""The rate of the user who is served worst."""

from backhaul_analysis import Metric

least_rate = Metric("least_rate", "Least user rate", "bit/s/Hz", measure=lambda solution: solution["user_rates"].min())
