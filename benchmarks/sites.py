"""The gap and the network's error at random sites and prices, on the default physics.

python -m benchmarks.sites [--count 30]
"""

import argparse
from typing import Any

import numpy as np

from benchmarks.measuring import print_table, timed_design

SIZES = {"1–2": (1, 2), "3–9": (3, 9), "10–99": (10, 99), "100 or more": (100, 10**5)}


def random_site(seed: int) -> dict[str, Any]:
    random = np.random.default_rng(seed)

    def draw(low: float, high: float, unit: str) -> str:
        return f"{np.exp(random.uniform(np.log(low), np.log(high))):.4f} {unit}"

    flow_m3_h = np.exp(random.uniform(np.log(3), np.log(5000)))
    return {
        "high.concentration": draw(0.4, 5, "M"),
        "low.concentration": draw(0.6, 60, "mM"),
        "high.flow": f"{flow_m3_h:.2f} m3/h",
        "low.flow": draw(flow_m3_h / 3, 3 * flow_m3_h, "m3/h"),
        "temperature": draw(8, 40, "degC"),
        "membrane_price": draw(0.7, 5, "USD/m2"),
        "membrane_life": draw(2, 10, "yr"),
        "electricity_price": draw(0.08, 0.3, "USD/kWh"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=30)
    documents = [
        timed_design("rigorous", random_site(seed)).document
        for seed in range(parser.parse_args().count)
    ]
    rows = []
    for label, (fewest, most) in SIZES.items():
        if chosen := [each for each in documents if fewest <= each["stacks"] <= most]:
            gaps = np.array([100 * each["bound"]["gap_share_of_sales"] for each in chosen])
            errors = [100 * abs(each["surrogate"]["net_power_error"]) for each in chosen]
            figures = (gaps.min(), np.median(gaps), gaps.max(), max(errors))
            rows.append([label, len(chosen), (gaps > 0.5).sum(), *(f"{x:.2f}" for x in figures)])
    header = [
        "Stacks",
        "Sites",
        "Gaps above 0.5 %",
        "Least gap, %",
        "Median gap, %",
        "Largest gap, %",
    ]
    print_table([*header, "Network's largest error, %"], rows)


if __name__ == "__main__":
    main()
