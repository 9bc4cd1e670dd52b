"""Starts the `sectorcorr` command."""

import os
import sys


def run() -> None:
    try:
        import sectorcorr.cli  # this takes a second, in which a Ctrl-C may come
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr, flush=True)
        os._exit(130)
    sectorcorr.cli.run()


if __name__ == "__main__":
    run()
