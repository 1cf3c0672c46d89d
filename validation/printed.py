"""Compare what the mirror prints with what R prints.

A suite's R script defines `without_calls` and returns the lines:

    without_calls <- function(x) x[ave(c(FALSE, head(x, -1) == "Call:  "), cumsum(x == ""), FUN = cumsum) == 0]
    list(printed = without_calls(capture.output(print(result), print(summary(result)))))

Our side returns `{"printed": printed(result, result.summary())}`.
The harness then demands equal lines, trailing spaces included.
"""

from __future__ import annotations

from typing import Any


def printed(*results: Any) -> list[str]:
    """The lines that printing each result gives, less those between "Call:" and the next blank line."""
    kept, in_call = [], False
    for line in "\n".join(map(str, results)).split("\n"):
        in_call = in_call and line != ""
        if not in_call:
            kept.append(line)
        in_call = in_call or line == "Call:  "
    return kept
