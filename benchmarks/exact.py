"""How far `exact` gets on random truth tables, beside `collapse`.

python benchmarks/exact.py
"""

import random
import statistics
import time

from measure import print_header, print_row

import qpipe

SHAPES = [(4, 4, 50), (6, 1, 50), (5, 2, 5), (7, 1, 3)]  # inputs, outputs, functions

if __name__ == "__main__":
    titles = "functions", "collapse ANDs", "exact ANDs", "lower bound", "proved", "CPU s"
    print_header("inputs x outputs", *titles)
    draw = random.Random(0)
    for inputs, outputs, count in SHAPES:
        rows = []
        for _ in range(count):
            tables = (draw.getrandbits(1 << inputs) for _ in range(outputs))
            source = "tt:" + ",".join(f"0x{table:0{1 << inputs - 2}x}" for table in tables)
            collapsed = qpipe.compile(source, "collapse", emit="bristol").costs.and_count
            started = time.process_time()
            (entry,) = qpipe.compile(source, "exact", emit="bristol").report["functions"]
            seconds, minimum = time.process_time() - started, entry["minimum"]
            rows.append(
                (collapsed, entry["and_count"], minimum["at_least"], seconds, minimum["proved"])
            )
        *columns, proved = zip(*rows, strict=True)
        *ands, seconds = map(statistics.fmean, columns)
        print_row(f"{inputs} x {outputs}", count, *ands, sum(proved), seconds)
