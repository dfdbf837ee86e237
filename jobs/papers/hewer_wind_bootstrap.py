"""The bootstrap of Hewer (2018, section 2.5, Fig. 2.4): python jobs/papers/hewer_wind_bootstrap.py [FIELDS [FOLDER]]

Fits fields of 461 x 421 points drawn from the thesis's model. The thesis prints nu, the ratio and rho; r1, r2 and
theta are those of its Appendix D.
"""

import sys

import pandas as pd

import hyetos

TRUTH = {"nu": 1.24, "ratio": 0.82, "rho": -0.025, "r1": 0.08, "r2": 0.07, "theta": 0.79}


def main(count: str = "100", folder: str = "out") -> None:
    model = {"sigma_chi" if name == "ratio" else name: value for name, value in TRUTH.items()}
    fields = hyetos.wind.simulate(shape=(461, 421), variables=["u", "v"], realizations=int(count), **model)
    store = f"{folder}/hewer_wind_bootstrap_{count}.zarr"
    hyetos.write(hyetos.wind.fit(fields), store)  # the fields are fitted as they are made, and never stored

    truth = pd.Series(TRUTH | {"ratio_numerical": TRUTH["ratio"]})
    estimates = hyetos.open_result(store)[list(truth.index)].to_dataframe()
    table = pd.DataFrame({"truth": truth, "mean": estimates.mean(), "s.d.": estimates.std(), "fits": estimates.count()})
    table["bias / its s.e."] = (estimates.mean() - truth) / estimates.sem()
    print(table.round(4))
    print("report:", hyetos.report.html(store))


if __name__ == "__main__":
    main(*sys.argv[1:])
