# The paper's example on the default physics, with membranes that last five years.
name: rigorous
feeds:
  high: {concentration: 1.23 mol/L, flow: 10 m3/h}
  low: {concentration: 4 mmol/L, flow: 10 m3/h}
  temperature: 25 degC
model:
  physics: rigorous
  cells: 100
economics:
  electricity_price: 0.12 USD/kWh
  membrane_price: 2.24 USD/m2
  membrane_life: 5 yr
  discount_rate: 0.075
