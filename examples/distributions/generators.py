"""Five random number generators on five qubits, with the statistics of a sample of each.

    python examples/distributions/generators.py [options of qpipe run, such as --noise 0.01]

The kinds of distribution are those of "Demonstration of a Hardware-Independent Toolkit for
Automated Quantum Subcircuit Synthesis". The weights are our own. It needs the extra `all`.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

NAMES = "uniform", "binomial", "triangle", "bimodal", "arbitrary"


def sampled(name: str, *flags: str) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        source, report = Path(__file__).with_name(f"{name}.csv"), Path(folder, "report.json")
        command = [sys.executable, "-m", "qpipe", "run", source, "--report", report, *flags]
        if (run := subprocess.run(command, capture_output=True, text=True)).returncode:
            sys.exit(run.stderr)
        return json.loads(report.read_text())


def main(*flags: str) -> None:
    print("| distribution | gates | CNOTs | KL | JS | G | degrees | p-value |")
    print("|---" + "|--:" * 7 + "|")
    for name in NAMES:
        report = sampled(name, *flags)
        costs, test = report["functions"][0], report["pooled"] or report
        print(
            f"| {name} | {costs['gates']} | {costs['cnot']} | {report['kl_divergence']:.5f} "
            f"| {report['js_divergence']:.5f} | {test['g']:.1f} | {test['degrees_of_freedom']} "
            f"| {test['p_value']:.3g} |"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
