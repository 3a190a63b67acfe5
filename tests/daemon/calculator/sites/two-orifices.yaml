# The worked example of O. Byts, Computer-Aided Designing of Thermal Energy Metering Systems (Lviv Polytechnic, 2020).
site: {name: Worked example, timezone: Europe/Kyiv, standard: gost-8.586}

nodes:
  supply: &run
    temperature: {unit: degC, accuracy: 0.5 K}
    pressure: {unit: MPa, range: [0, 1.6], accuracy: 0.25 % of span}
    dp: {unit: kgf/m2, range: [0, 6300], accuracy: 0.075 % of span, cutoff: 0.1 % of span}
    meter: {type: orifice, taps: corner, bore: 92.8 mm, material: 12Х18Н10Т, edge_radius: 0.04 mm, inspection_interval: 2 years}
    pipe: {diameter: 206.9 mm, material: steel-20, roughness: 0.1 mm}
  return: *run

circuits:
  main: {scheme: two-meters, supply: supply, return: return, max_imbalance: 4 %}
