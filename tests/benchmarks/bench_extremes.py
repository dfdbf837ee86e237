"""CPU time a series: 2,000 series of 40 years, 8 return periods, one core."""

from measure import cpu_seconds, show_speedup

import hyetos
from peers import complete_years, mevpy_levels
from support import rain

PERIODS = (2, 5, 10, 20, 50, 100, 200, 500)


def main():
    pr = rain(2000, years=40)
    plain = {"models": ["mev"], "estimator": "pwm", "window": 1, "wet_threshold": 0, "return_periods": PERIODS}
    ours = cpu_seconds(lambda: hyetos.extremes.fit(pr, **plain)) / len(pr)
    tables = [complete_years(series) for series in pr[:20]]
    theirs = cpu_seconds(lambda: [mevpy_levels(table, PERIODS) for table in tables]) / len(tables)
    show_speedup("plain MEV", ours, theirs, "mevpy", at_least=60)


if __name__ == "__main__":
    main()
