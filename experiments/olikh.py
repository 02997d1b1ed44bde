"""Olikh's study of 14 optimizers on S-shaped curves: 51 runs at his budgets.

The single curve is run under the squared and the absolute error, and the ten-temperature set under the
squared. His result tables were not available, so nothing here is compared with them but the run times.
"""

import argparse
import time

import jaxpv
from jaxpv.study.api import OLIKH_GENERATIONS
from jaxpv.study.statistics import wilcoxon

PARTS = {"squared": ("olikh", "squared"), "absolute": ("olikh", "absolute"), "set": ("olikh-set", "squared")}
HIS_HOURS = 5.7
"""His run times for the single curve, added up over 14 algorithms and 51 runs."""


def report(study: jaxpv.Study) -> None:
    """A Markdown table, best first. With several problems, each figure is the median over them."""
    summary = study.summary()
    summary["worst"] = summary.filter(regex="_error$").max(axis=1)
    rows = summary.groupby("algorithm").median(numeric_only=True)
    rows["rank"] = study.tests().loc["friedman"]
    print("| algorithm | evaluations | median error (V) | RMSPE | worst parameter | success | s a run | mean rank |")
    print("|---" * 8 + "|")
    for name, row in rows.sort_values("rank").iterrows():
        errors = " | ".join(f"{row[key]:.1e}" for key in ("median", "rmspe", "worst"))
        ending = f"{row.success_rate:.0%} | {row.seconds:.2f} | {row['rank']:.1f}"
        print(f"| {name} | {row.evaluations:,.0f} | {errors} | {ending} |")
    print(study.tests()[["statistic", "p_value"]].to_string(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS, action="append", help="by default all three")
    parser.add_argument("--quick", action="store_true", help="5 runs of 10,000 evaluations")
    parser.add_argument("--checkpoint", help="a file from which an interrupted study resumes")
    arguments = parser.parse_args()
    size = {"runs": 5, "evaluations": 10_000} if arguments.quick else {"budgets": "olikh"}
    studies = {}
    for part in arguments.part or PARTS:
        (problem, loss), start = PARTS[part], time.perf_counter()
        studies[part] = jaxpv.compare(
            problem, list(OLIKH_GENERATIONS), loss=loss, checkpoint=arguments.checkpoint, progress=True, **size
        )
        print(f"\n{problem}, {loss} error: {(time.perf_counter() - start) / 60:.1f} minutes with compiling")
        print(f"His run times for the single curve add up to {HIS_HOURS} hours.\n" * (part == "squared"))
        report(studies[part])
    if {"squared", "absolute"} <= set(studies):
        print("\nWilcoxon p-values of the squared error giving a lower RMSPE than the absolute:")
        tables = (studies[part]._table("rmspe").T for part in ("squared", "absolute"))
        for name, squared, absolute in zip(studies["squared"].algorithms, *tables, strict=True):
            print(f"  {name:<10}{wilcoxon(squared, absolute):.2g}")


if __name__ == "__main__":
    main()
