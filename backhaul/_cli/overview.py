"""What `--help` shows: the commands by what a user wants to do, and an example of each."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

# Each command has a few words, and an example. The examples run in this order, in an empty folder.
PURPOSES = {
    "Describe a backhaul": {
        "init": ("Write a scenario to start from", "init my.toml"),
        "topology": ("Describe and draw a graph", "topology ring --nodes 6 --draw ring.png"),
        "link": ("See what a link does to messages", "link --set links.delay=5ms --set links.loss=10%"),
    },
    "Run it": {
        "run": ("In virtual time", "run my.toml --set links.delay=5ms --out runs/one"),
        "live": ("On real sockets", "live my.toml --slow 10 --out runs/live"),
    },
    "Explore settings": {
        "sweep": ("Try every combination", "sweep --vary links.delay=1ms,5ms --seeds 5 --out runs/grid"),
        "limit": (
            "Find where a target stops being met",
            "limit --search links.delay=1ms..50ms --target 15 --out runs/limit",
        ),
        "tune": ("Find the settings that score best", "tune --set links.delay=5ms --trials 20 --out runs/tuned"),
        "hunt": (
            "Find the smallest case that breaks an algorithm",
            "hunt --set algorithm.name=gossip --target 0.3 --out runs/hunt",
        ),
    },
    "Understand a result": {
        "report": ("Write a page to explore", "report runs/one"),
        "replay": ('Look into a log, verify it, or ask "what if"', "replay runs/one --at 50ms"),
        "rerun": ("Get the log of one run among many", "rerun runs/grid 0"),
    },
    "Publish it": {
        "plot": ("Draw a figure", "plot runs/grid --x links.delay --out delay.pdf"),
        "compare": ("Test differences, and write their table", "compare runs/grid --by links.delay --out table.tex"),
    },
}
EXAMPLES = {name: f"backhaul {example}" for group in PURPOSES.values() for name, (_, example) in group.items()}


class ByPurpose(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, EXAMPLES))
        for purpose, commands in PURPOSES.items():
            with formatter.section(purpose):
                formatter.write_dl([(name.ljust(width), words) for name, (words, _) in commands.items()])


class WithExample(TyperCommand):
    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  {EXAMPLES[str(self.name)]}\n")  # unwrapped, so that it can be pasted
