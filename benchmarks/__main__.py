"""Runs the benchmarks that are named, or all, and prints a Markdown table."""

import importlib
import pkgutil
import sys

import benchmarks

topics = sys.argv[1:] or [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
print("| Work | Result | Target | Measured |\n|---|--:|---|---|")
for topic in (name for name in topics if name != "__main__"):
    measure = getattr(importlib.import_module(f"benchmarks.{topic}"), "measure", list)
    for ratio in measure():
        value = f"{ratio.value:,.0f}" if ratio.value >= 100 else f"{ratio.value:.3g}"
        target = ratio.target + (" (missed)" if ratio.missed else "")
        print(f"| {ratio.work} | {value} | {target} | {ratio.detail} |", flush=True)
