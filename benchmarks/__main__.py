import importlib
import os
import platform
import sys

PARTS = (
    "steps",
    "operations",
    "charging",
    "messages",
    "routes",
    "live",
    "release",
    "grid",
    "startup",
    "growth",
    "scale",
    "book",
    "sweeps",
    "reports",
    "conditions",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in sys.argv[1:] or PARTS:
        module = importlib.import_module(f"benchmarks.{part}")
        print(f"\n{module.__doc__}")
        module.main()
