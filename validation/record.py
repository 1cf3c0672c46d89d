"""Rewrite recorded R outputs: python -m validation.record SUITE..."""

import argparse

from validation.harness import suites

if __name__ == "__main__":
    known = {suite.name: suite for suite in suites()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=list(known))
    for name in parser.parse_args().names:
        known[name].record()
        print(f"{name}: {len(known[name].cases)} cases recorded")
