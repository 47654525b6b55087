"""`./run bench`: prints the tables of docs/performance.md."""

import importlib
import sys

PARTS = ("peers", "profile", "memory", "posterior", "reading")

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        if part not in PARTS:
            sys.exit(f"There is no benchmark {part!r}. Choose from: {', '.join(PARTS)}.")
        print(f"\n## {part}\n", flush=True)
        importlib.import_module(f"tests.benchmarks.{part}").main()
