# A gas-fired boiler house that heats a town district and a hospital, and supplies hot water.
# The district's buildings have sealed heat meters, from which the loss of its network follows.

site:
  name: $name
  timezone: Europe/Kyiv
  period: 1 s
  simulated: true
  supplier: {name: Riverside Heat, address: 1 Boiler House Lane}
  atmospheric_pressure: {value: 100 kPa, accuracy: 3 kPa}

devices:
  plc: {protocol: modbus-tcp, host: 127.0.0.1, port: $plc}
  substation: {protocol: modbus-rtu-tcp, host: 127.0.0.1, port: $substation}
  dcs: {protocol: opcua, url: "opc.tcp://127.0.0.1:$dcs"}
  # Read often so that a visitor need not wait. A meter with a battery takes the default of 15 min.
  embankment-meter: {protocol: mbus-tcp, host: 127.0.0.1, port: $mbus, address: 1, period: 10 s}
  school-meter: {protocol: mbus-tcp, host: 127.0.0.1, port: $mbus, address: 2, period: 10 s}
  market-meter: {protocol: mbus-tcp, host: 127.0.0.1, port: $mbus, id: "70114203", period: 10 s}

signals:
  outdoor: {device: plc, input: 12, type: float32, unit: degC, accuracy: 0.5 K}

nodes:
  town-supply:
    temperature:
      {device: plc, input: 0, type: float32, unit: degC, accuracy: class A,
       instrument: Pt100 thermometer, serial_number: T-40211, verified: $verified, verification_due: $due}
    pressure:
      {device: plc, input: 2, type: float32, unit: MPa, gauge: true, range: [0, 1.6], accuracy: 0.25 % of span,
       instrument: Pressure transmitter, serial_number: P-77310, verified: $verified, verification_due: $due}
    dp:
      {device: plc, input: 4, type: float32, unit: kPa, range: [0, 63], accuracy: 0.075 % of span,
       cutoff: 0.1 % of span,
       instrument: Δp transmitter, serial_number: D-58104, verified: $verified, verification_due: $due}
    meter: {type: orifice, taps: corner, bore: 110 mm, material: AISI 321}
    pipe: {diameter: 207 mm, material: carbon-steel}
  town-return:
    temperature:
      {device: plc, input: 6, type: float32, unit: degC, accuracy: class A,
       instrument: Pt100 thermometer, serial_number: T-40212, verified: $verified, verification_due: $due}
    pressure:
      {device: plc, input: 8, type: float32, unit: MPa, gauge: true, range: [0, 1.6], accuracy: 0.25 % of span,
       instrument: Pressure transmitter, serial_number: P-77311, verified: $verified, verification_due: $due}
    dp:
      {device: plc, input: 10, type: float32, unit: kPa, range: [0, 63], accuracy: 0.075 % of span,
       cutoff: 0.1 % of span,
       instrument: Δp transmitter, serial_number: D-58105, verified: $verified, verification_due: $due}
    meter: {type: orifice, taps: corner, bore: 110 mm, material: AISI 321}
    pipe: {diameter: 207 mm, material: carbon-steel}
  hospital-supply:
    temperature:
      {device: substation, holding: 0, type: int16, scale: 0.01, no_value: 32767, unit: degC, accuracy: class B,
       instrument: Pt500 matched pair, serial_number: K-1893/1, verified: $verified, verification_due: $due}
    pressure: {value: 0.8 MPa, accuracy: 0.1 MPa}
    flow:
      {device: substation, holding: 2, type: uint16, scale: 0.01, unit: m3/h, range: [0, 60], accuracy: 1 %,
       instrument: Ultrasonic flow meter DN80, serial_number: U-20646, verified: $verified, verification_due: $due}
  hospital-return:
    temperature:
      {device: substation, holding: 1, type: int16, scale: 0.01, no_value: 32767, unit: degC, accuracy: class B,
       instrument: Pt500 matched pair, serial_number: K-1893/2, verified: $verified, verification_due: $due}
    pressure: {value: 0.45 MPa, accuracy: 0.1 MPa}
  hot-water:
    temperature:
      {device: dcs, node_id: "nsu=urn:heatledger:demo;s=HotWater.Temperature", unit: degC, accuracy: class B,
       instrument: Pt100 thermometer, serial_number: T-40377, verified: $verified, verification_due: $due}
    pressure: {value: 0.6 MPa, accuracy: 0.1 MPa}
    flow:
      {device: dcs, node_id: "nsu=urn:heatledger:demo;s=HotWater.Flow", unit: m3/h, range: [0, 30], accuracy: 1 %,
       instrument: Magnetic flow meter DN50, serial_number: M-09152, verified: $verified, verification_due: $due}
  cold-water:
    temperature: {value: 6 degC, accuracy: 1 K}
    pressure: {value: 0.35 MPa, accuracy: 0.1 MPa}
  gas:
    fluid: natural-gas
    gas:
      standard_density: {value: 0.7035 kg/m3, accuracy: 0.25 %}
      nitrogen: {value: 1.1 %, accuracy: 4 %}
      carbon_dioxide: {value: 0.4 %, accuracy: 4 %}
      heating_value: {value: 34.1 MJ/m3, accuracy: 0.5 %}
      heating_value_basis: net
    temperature:
      {device: dcs, node_id: "nsu=urn:heatledger:demo;s=Gas.Temperature", unit: degC, accuracy: class A,
       instrument: Pt100 thermometer, serial_number: T-40502, verified: $verified, verification_due: $due}
    pressure:
      {device: dcs, node_id: "nsu=urn:heatledger:demo;s=Gas.Pressure", unit: kPa, range: [0, 600],
       accuracy: 0.1 % of span,
       instrument: Absolute pressure transmitter, serial_number: P-81026, verified: $verified, verification_due: $due}
    relative_humidity:
      {device: dcs, node_id: "nsu=urn:heatledger:demo;s=Gas.Humidity", unit: "%", range: [0, 100],
       accuracy: 2 % of span,
       instrument: Hygrometer, serial_number: H-00318, verified: $verified, verification_due: $due}
    dp:
      {device: dcs, node_id: "nsu=urn:heatledger:demo;s=Gas.Dp", unit: kPa, range: [0, 10], accuracy: 0.075 % of span,
       cutoff: 0.1 % of span,
       instrument: Δp transmitter, serial_number: D-58440, verified: $verified, verification_due: $due}
    meter: {type: orifice, taps: corner, bore: 75 mm, material: AISI 321}
    pipe: {diameter: 150 mm, material: carbon-steel}

circuits:
  town:
    scheme: two-meters
    supply: town-supply
    return: town-return
    cold_water: cold-water
    schedule:
      outdoor: outdoor
      supply: [[-17, 130], [8, 80]]
      return: [[-17, 64], [8, 46.5]]
      tolerance: 3 K
    contracts:
      - {from: 2020-01-01, customer: Riverside housing association, address: 12 Embankment Road,
         number: H-101, tariff: 78 EUR/MWh, vat: 20 %}
  hospital:
    scheme: one-meter
    supply: hospital-supply
    return: hospital-return
    temperature_pair: 0.1 K
    min_dt: 3 K
    estimate: {mean_of: 1 day}  # booked apart, for time that was not metered
    contracts:
      - {from: 2020-01-01, customer: District hospital, address: 3 Infirmary Street,
         number: H-103, tariff: 72 EUR/MWh, vat: 20 %}
  hot-water:
    scheme: single-pipe
    supply: hot-water
    cold_water: cold-water
    contracts:
      - {from: 2020-01-01, customer: Riverside housing association, address: 12 Embankment Road,
         number: W-102, tariff: 78 EUR/MWh, vat: 20 %}
  boilers: {scheme: balance, add: [town, hospital, hot-water], fired_by: fuel}
  fuel: {scheme: fuel, supply: gas}
  embankment:
    scheme: heat-meter
    heat_register:
      {device: embankment-meter, point: energy, unit: kWh, resolution: 1, accuracy: class 2, max_power: 10 MW,
       instrument: Heat meter, serial_number: "70114201", verified: $verified, verification_due: $due}
  school:
    scheme: heat-meter
    heat_register:
      {device: school-meter, point: energy, unit: kWh, resolution: 1, accuracy: class 2, max_power: 4 MW,
       instrument: Heat meter, serial_number: "70114202", verified: $verified, verification_due: $due}
  market:
    scheme: heat-meter
    heat_register:
      {device: market-meter, point: energy, unit: kWh, resolution: 1, accuracy: class 2, max_power: 5 MW,
       instrument: Heat meter, serial_number: "70114203", verified: $verified, verification_due: $due}
  network-loss: {scheme: balance, add: town, subtract: [embankment, school, market]}

# The delays are short so that a visitor need not wait. A real site takes minutes.
alarms:
  fault: {delay: 5 s}
  leak: {circuits: [town], delay: 10 s, priority: high}
  limits:
    supply too hot: {node: town-supply, value: temperature, above: 130 degC, hysteresis: 2 K, priority: high}
    poor efficiency: {circuit: boilers, value: efficiency, below: 85 %, hysteresis: 1 %, priority: low}

scada:
  modbus:
    port: $scada_modbus
    circuits: {town: 1, hospital: 2, hot-water: 3, boilers: 4, fuel: 5, network-loss: 6}
    nodes: {town-supply: 1, town-return: 2, hospital-supply: 3, hospital-return: 4, hot-water: 5, gas: 6}
  opcua: {port: $scada_opcua}

# Anybody on this machine may look. The demo makes up the operator's password, and prints it.
web:
  host: 127.0.0.1
  port: $web
  public: true
  users:
    shift-1: {password: {env: HEATLEDGER_DEMO_PASSWORD}, role: operator}
