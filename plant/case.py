"""The case: a site's waters, a stack, the physics, the plant's limits and the prices.

An attribute's name carries its unit. Its alias is the key in the case file.
"""

from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator

from plant.units import Unit

Water = Literal["high", "low"]
WATERS: tuple[Water, Water] = ("high", "low")
Effect = Literal["activity", "real_properties", "water_transport", "polarization"]
EFFECTS: tuple[Effect, ...] = get_args(Effect)

MOST_STACKS = 100_000


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Pretreatment(Section):
    cost_usd_m3: Annotated[float, Unit("USD/m3")] = Field(0.0, alias="cost", ge=0)
    energy_kwh_m3: Annotated[float, Unit("kWh/m3")] = Field(0.0, alias="energy", ge=0)


class Feed(Section):
    name: str = "feed"
    concentration_mol_l: Annotated[float, Unit("mol/L")] = Field(alias="concentration", gt=0)
    flow_m3_h: Annotated[float, Unit("m3/h")] = Field(alias="flow", gt=0)
    pretreatment: Pretreatment | None = None


class Feeds(Section):
    high: tuple[Feed, ...]
    low: tuple[Feed, ...]
    temperature_k: Annotated[float, Unit("K")] = Field(298.15, alias="temperature")

    @field_validator("high", "low", mode="before")
    @classmethod
    def _one_or_many(cls, feeds: Any) -> Any:
        return [feeds] if isinstance(feeds, dict) else feeds

    def of(self, water: Water) -> tuple[Feed, ...]:
        return self.high if water == "high" else self.low

    def flow_m3_h(self, water: Water) -> float:
        return sum(feed.flow_m3_h for feed in self.of(water))

    @property
    def saltiest_mol_l(self) -> float:
        return max(feed.concentration_mol_l for feed in self.high)

    @property
    def freshest_mol_l(self) -> float:
        return min(feed.concentration_mol_l for feed in self.low)


class Spacer(Section):
    thickness_um: Annotated[float, Unit("um")] = Field(270.0, alias="thickness", gt=0)
    porosity: float = Field(0.825, gt=0, le=1)
    friction_factor: float = Field(48.0, ge=0)
    sherwood_factor: float = Field(0.29, ge=0)


class Membrane(Section):
    resistance_ohm_cm2: Annotated[float, Unit("ohm*cm2")] = Field(1.8, alias="resistance", gt=0)
    permselectivity: float = Field(0.93, gt=0, le=1)
    thickness_um: Annotated[float, Unit("um")] = Field(50.0, alias="thickness", gt=0)
    salt_diffusivity_m2_s: Annotated[float, Unit("m2/s")] = Field(
        4.52e-12, alias="salt_diffusivity", ge=0
    )
    water_transport_number: float = Field(5.8, ge=0)
    water_permeability_m_s_pa: Annotated[float, Unit("m/(s*Pa)")] = Field(
        2.16e-14, alias="water_permeability", ge=0
    )
    # k in resistance + k / c_low
    dilute_resistance_ohm_cm2_mol_l: Annotated[float, Unit("ohm*cm2*mol/L")] = Field(
        0.0, alias="dilute_resistance", ge=0
    )
    # s in permselectivity − s · c_high
    permselectivity_slope_l_mol: Annotated[float, Unit("L/mol")] = Field(
        0.0, alias="permselectivity_slope", ge=0
    )


class AnionMembrane(Membrane):
    resistance_ohm_cm2: Annotated[float, Unit("ohm*cm2")] = Field(0.6, alias="resistance", gt=0)
    water_transport_number: float = Field(4.3, ge=0)
    water_permeability_m_s_pa: Annotated[float, Unit("m/(s*Pa)")] = Field(
        1.75e-14, alias="water_permeability", ge=0
    )


class Manifold(Section):
    """The ducts through the stack (an inlet and an outlet for each water) and their branches."""

    diameter_mm: Annotated[float, Unit("mm")] = Field(alias="diameter", gt=0)
    branch_length_mm: Annotated[float, Unit("mm")] = Field(alias="branch_length", gt=0)
    branch_width_mm: Annotated[float, Unit("mm")] = Field(alias="branch_width", gt=0)


class Stack(Section):
    cell_pairs: int = Field(1000, ge=1)
    width_m: Annotated[float, Unit("m")] = Field(0.456, alias="width", gt=0)
    length_m: Annotated[float, Unit("m")] = Field(0.383, alias="length", gt=0)
    spacer: Spacer = Spacer()
    cem: Membrane = Membrane()
    aem: AnionMembrane = AnionMembrane()
    min_velocity_cm_s: Annotated[float, Unit("cm/s")] = Field(0.1, alias="min_velocity", gt=0)
    max_velocity_cm_s: Annotated[float, Unit("cm/s")] = Field(3.0, alias="max_velocity", gt=0)
    flow_arrangement: Literal["co-current", "counter-current"] = "co-current"
    electrode_resistance_ohm_cm2: Annotated[float, Unit("ohm*cm2")] = Field(
        0.0, alias="electrode_resistance", ge=0
    )
    manifold: Manifold | None = None

    @property
    def area_m2(self) -> float:
        """Of one membrane."""
        return self.width_m * self.length_m

    @property
    def membrane_area_m2(self) -> float:
        """Of all membranes, both kinds."""
        return 2 * self.cell_pairs * self.area_m2

    @property
    def flow_per_velocity(self) -> float:
        """One water's flow through the stack, in m³/h, at 1 cm/s."""
        open_area_m2 = self.spacer.porosity * self.width_m * self.spacer.thickness_um * 1e-6
        return self.cell_pairs * open_area_m2 * 36.0

    @property
    def min_flow_m3_h(self) -> float:
        return self.min_velocity_cm_s * self.flow_per_velocity

    @property
    def max_flow_m3_h(self) -> float:
        return self.max_velocity_cm_s * self.flow_per_velocity


class IdealSolution(Section):
    """The paper's properties, used unless `real_properties` is on."""

    high_slope_s_l_m_mol: Annotated[float, Unit("S*L/(m*mol)")] = Field(
        7.7228559, alias="high_conductivity_slope", gt=0
    )
    high_offset_s_m: Annotated[float, Unit("S/m")] = Field(
        0.5670209, alias="high_conductivity_offset", ge=0
    )
    low_slope_s_l_m_mol: Annotated[float, Unit("S*L/(m*mol)")] = Field(
        10.5763914, alias="low_conductivity_slope", gt=0
    )
    low_offset_s_m: Annotated[float, Unit("S/m")] = Field(
        0.0087379, alias="low_conductivity_offset", ge=0
    )
    temperature_coefficient_per_k: Annotated[float, Unit("1/K")] = Field(
        0.02, alias="temperature_coefficient", ge=0
    )
    viscosity_mpa_s: Annotated[float, Unit("mPa*s")] = Field(1.0, alias="viscosity", gt=0)


class Model(Section):
    physics: Literal["paper", "rigorous"] = "rigorous"
    cells: int = Field(100, ge=1, le=10_000)
    without: tuple[Effect, ...] = ()
    ideal_solution: IdealSolution = IdealSolution()

    def has(self, effect: Effect) -> bool:
        return self.physics == "rigorous" and effect not in self.without


class Plant(Section):
    max_stacks: int | None = Field(None, ge=1, le=MOST_STACKS)
    max_groups: int | None = Field(None, ge=1, le=20)
    recycles: bool = True  # may water return to a group that it has already passed?
    reuse: bool = True  # may water that leaves one group enter another?
    pump_efficiency: float = Field(0.75, gt=0, le=1)


class Pump(Section):
    """(cost_index / base_cost_index) · (fixed_cost + flow_cost · q^exponent), with q in L/s."""

    fixed_cost_usd: Annotated[float, Unit("USD")] = Field(6900.0, alias="fixed_cost", ge=0)
    flow_cost_usd: Annotated[float, Unit("USD")] = Field(206.0, alias="flow_cost", ge=0)
    exponent: float = Field(0.9, ge=0.3, le=1)
    max_flow_l_s: Annotated[float, Unit("L/s")] = Field(126.0, alias="max_flow", gt=0)
    cost_index: float = Field(607.5, gt=0)
    base_cost_index: float = Field(509.7, gt=0)


class Inverter(Section):
    efficiency: float = Field(1.0, gt=0, le=1)
    cost_usd_kw: Annotated[float, Unit("USD/kW")] = Field(0.0, alias="cost", ge=0)


class Carbon(Section):
    price_usd_t: Annotated[float, Unit("USD/t")] = Field(0.0, alias="price", ge=0)
    emission_factor_kg_kwh: Annotated[float, Unit("kg/kWh")] = Field(
        0.0, alias="emission_factor", ge=0
    )


class Economics(Section):
    electricity_price_usd_kwh: Annotated[float, Unit("USD/kWh")] = Field(
        0.12, alias="electricity_price", gt=0
    )
    membrane_price_usd_m2: Annotated[float, Unit("USD/m2")] = Field(
        2.24, alias="membrane_price", ge=0
    )
    membrane_life_yr: Annotated[float, Unit("yr")] = Field(2.0, alias="membrane_life", gt=0)
    plant_life_yr: Annotated[float, Unit("yr")] = Field(20.0, alias="plant_life", gt=0)
    discount_rate: float = Field(0.075, ge=0, le=1)
    load_factor: float = Field(0.9, gt=0, le=1)
    maintenance: float = Field(0.02, ge=0, le=1)  # share of the capital cost, each year
    stack_hardware: float = Field(0.517, ge=0)  # electrodes and casing, as a share of membranes
    civil_cost_usd_kw: Annotated[float, Unit("USD/kW")] = Field(280.0, alias="civil_cost", ge=0)
    exchange_rate_usd_eur: float = Field(1.12, alias="exchange_rate", gt=0)
    pump: Pump = Pump()
    charge_pumping_twice: bool = True
    recycle_pumps: bool = False
    pretreatment: Pretreatment = Pretreatment()
    inverter: Inverter = Inverter()
    carbon: Carbon = Carbon()


class Surrogate(Section):
    tolerance: float = Field(0.002, gt=0, le=1)  # in net power, at the design
    refinements: int = Field(2, ge=0, le=10)


class Case(Section):
    name: str = "case"
    feeds: Feeds
    stack: Stack = Stack()
    model: Model = Model()
    plant: Plant = Plant()
    economics: Economics = Economics()
    surrogate: Surrogate = Surrogate()

    def pretreatment(self, feed: Feed) -> Pretreatment:
        return feed.pretreatment or self.economics.pretreatment
