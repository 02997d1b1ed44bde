"""Sabri, Benzirar and Zazoui's Table 6: five optimizers on the RTC France cell with the double diode.

Their error measures stand beside those of our median run of 51, each with 50,000 evaluations, in the
literature's usual box and with no polish. Their cross-entropy fit is far from the optimum, so it is no target.
"""

import jaxpv

# RMSE, MBE, MABE and R² from Table 6. The last is the mean of Table 5's relative errors, given for CE only.
PAPER = {
    "ce": (0.02095, 0.01186, 0.01632, 0.995097, 0.0802),
    "abso": (0.00187, 0.00030, 0.00111, 0.999962, None),
    "hs": (0.00187, 0.00030, 0.00085, 0.999961, None),
    "ps": (0.00288, -0.00195, 0.00195, 0.999907, None),
    "sa": (0.00183, -0.00138, 0.00138, 0.999963, None),
}
MEASURES = ("rmse", "mbe", "mabe", "r_squared", "mean_relative_error")


def main() -> None:
    runs = jaxpv.compare("rtc-france-double", list(PAPER)).to_frame()
    names = [declared.ideality or name for name, declared in jaxpv.DoubleDiode.parameters().items()]
    print(f"{'':<12}" + "".join(f"{name:>12}" for name in ("RMSE", "MBE", "MABE", "R²", "rel. error")))
    for algorithm, own in runs.groupby("algorithm", sort=False):
        median = own.sort_values("error").iloc[len(own) // 2]
        fit = jaxpv.fit(jaxpv.example(), model="double", objective="implicit", fixed=median[names].to_dict())
        rows = {"ours": [getattr(fit, measure)[0] for measure in MEASURES], "paper": PAPER.get(algorithm, ())}
        for source, figures in rows.items():
            cells = "".join(f"{'-':>12}" if value is None else f"{value:12.6f}" for value in figures)
            print(f"{algorithm:<6}{source:<6}{cells}\n" * bool(figures), end="")


if __name__ == "__main__":
    main()
