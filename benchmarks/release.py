"""Steps and messages against those of release 1.0, each release by its own copy of these benchmarks."""

from benchmarks.turns import releases_in_turn, speed_up

WORK = {
    "a step of the default run": "steps.logged_run()",
    "a step of robust-sca": "steps.logged_run(name='robust-sca')",
    "a synchronous step": "steps.logged_run(timing='sync')",
    "a message, log off": "messages.emulated('off')",
    "a message, log off, a time-out on every receive": "messages.emulated('off', 0.01)",
    "a message, logged": "messages.emulated('messages')",
}


def main() -> None:
    with releases_in_turn() as take_turns:
        for name, work in WORK.items():
            old, new = ([turn.seconds / turn.facts for turn in turns] for turns in take_turns(work, 15))
            print(f"  {name:<52} {speed_up(old, new)}", flush=True)
