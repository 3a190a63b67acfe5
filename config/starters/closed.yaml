# A closed circuit: all the water comes back, so one flow meter and two thermometers measure the heat.
# Every address, range and accuracy below is an example: put in those of your plant. Then:
#   heatledger check site.yaml              lists mistakes
#   heatledger probe site.yaml              reads every signal once
#   heatledger run site.yaml --data ledger  meters

site:
  name: My substation
  timezone: Europe/Kyiv     # archives close on this zone's hours
  period: 1 s               # the time between readings
  day_starts: "00:00"       # the contract hour

devices:
  plc:
    protocol: modbus-tcp    # or modbus-rtu-tcp, modbus-rtu, modbus-ascii, opcua
    host: 127.0.0.1
    port: 502
    unit_id: 1
    order: ABCD             # the byte order; CDAB is the next most common

nodes:                      # a node is a metering point on one pipe
  supply:
    temperature:
      device: plc
      input: 0              # an input register, counted from zero; or 'holding'
      type: float32
      unit: degC
      accuracy: class A     # from the data sheet: class A, 0.5 K, 1 %, 0.25 % of span
    pressure:               # it matters little for water, so a constant will do
      value: 0.8 MPa        # absolute
      accuracy: 0.2 MPa     # how far the true pressure may be from it
    flow:
      device: plc
      input: 4
      type: float32
      unit: m3/h            # t/h if the meter gives mass
      range: [0, 100]
      accuracy: 1 %         # of the reading
      cutoff: 0.2 m3/h      # below this the circuit is idle
  return:
    temperature: {device: plc, input: 2, type: float32, unit: degC, accuracy: class A}
    pressure: {value: 0.5 MPa, accuracy: 0.2 MPa}

circuits:                   # a circuit is a heat balance over nodes
  heating:
    scheme: one-meter       # flow × (enthalpy of supply − enthalpy of return)
    supply: supply
    return: return
    mode: heating           # heat that flows backwards is a fault; or cooling, or both
    # max_imbalance: 4 %    # with a meter in each pipe: flows that differ by more are a fault
    min_dt: 3 K             # a smaller difference is booked, and flagged
    # temperature_pair: EN 1434   # if the thermometers are a matched pair
    # tariff: 85 EUR/MWh

web: {host: 127.0.0.1, port: 8080}  # the live page

# influxdb: {url: "http://127.0.0.1:8086", database: heat}
