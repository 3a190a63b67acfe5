# The fuel line is the example of GOST 8.586.5, Annex D.
site: {name: Gas boiler, timezone: UTC, standard: gost-8.586}

nodes:
  gas:
    fluid: natural-gas
    gas:
      standard_density: {value: 0.68 kg/m3, accuracy: 0.25 %}
      nitrogen: {value: 1 %, accuracy: 3.5 %}
      carbon_dioxide: {value: 0.2 %, accuracy: 4 %}
      heating_value: {value: 37.2 MJ/m3, accuracy: 0.5 %}
      heating_value_basis: gross
    temperature: {unit: degC, accuracy: 0.3 K}
    pressure: {unit: MPa, accuracy: 0.2 %}
    dp: {unit: kPa, accuracy: 0.2 %}
    # 0.04 mm after 0.495 years of wear
    meter: {type: orifice, taps: corner, bore: 84 mm, material: 12Kh18N9T, edge_radius: 0.063576 mm}
    pipe: {diameter: 150 mm, material: steel-20, roughness: 0.0314 mm}
  supply:
    temperature: {value: 130 degC, accuracy: 0.3 K}
    pressure: {value: 0.83062 MPa, accuracy: 1 %}
    flow: {unit: kg/s, accuracy: 1 %}
  return:
    temperature: {value: 70 degC, accuracy: 0.3 K}
    pressure: {value: 0.5374 MPa, accuracy: 1 %}

circuits:
  fuel: {scheme: fuel, supply: gas}
  boiler: {scheme: one-meter, supply: supply, return: return, fired_by: fuel}
  losses: {scheme: balance, add: fuel, subtract: boiler}
