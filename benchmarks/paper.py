"""Our designs beside Table 6 of Tristán et al., Comput. Chem. Eng. 174, 108196 (2023).

python -m benchmarks.paper
"""

from collections.abc import Iterator

from benchmarks.measuring import print_table, timed_design

# The case, our options, and the published net kW, USD/MWh and NPV in USD.
PUBLISHED = {
    "Example": ("example", (), 2.60, 194, -15_391),
    "Scenario 1": ("scenario1", (), 9.35, 121, -543),
    "Scenario 2": ("scenario2", (), 1.78, 238, -16_789),
    "Scenario 1 in series": ("scenario1", ("--superstructure=series",), 3.65, 293, -50_800),
}


def rows() -> Iterator[list[object]]:
    for label, (name, options, power_kw, lcoe, npv_usd) in PUBLISHED.items():
        ours = timed_design(name, {}, *options).document
        fitted = timed_design(name, {"aem.resistance": "0.3 ohm*cm2"}, "--model=full", *options)
        yield [
            label,
            f"{ours['net_power_kw']:.3f} ({power_kw:.2f})",
            f"{ours['lcoe_usd_per_mwh']:.1f} ({lcoe})",
            f"{ours['npv_usd']:,.0f} ({npv_usd:,})",
            *(
                f"{100 * (d['net_power_kw'] / power_kw - 1):+.1f} %"
                for d in (ours, fitted.document)
            ),
        ]


if __name__ == "__main__":
    figures = ["Net power, kW", "LCOE, USD/MWh", "NPV, USD"]
    print_table(["Case", *figures, "Difference in power", "The same at 2.1 Ω·cm²"], rows())
