# The meters that `model:` can name. An entry has the keys of a user's own `registers` or `fields`.

modbus:
  sdm630: &eastron
    function: 4
    type: float32
    voltage_v: [0x00, 0x02, 0x04]
    current_a: [0x06, 0x08, 0x0A]
    line_power_w: [0x0C, 0x0E, 0x10]
    power_w: 0x34
    import_kwh: 0x48
  sdm72-v2: *eastron
  sdm72-v1: {function: 4, type: float32, power_w: 0x34, import_kwh: 0x48}
  em340: &gavazzi
    function: 4
    type: int32
    first_word: low
    max_registers: 24
    voltage_v: {address: [0x00, 0x02, 0x04], scale: 0.1}
    current_a: {address: [0x0C, 0x0E, 0x10], scale: 0.001}
    line_power_w: {address: [0x12, 0x14, 0x16], scale: 0.1}
    power_w: {address: 0x28, scale: 0.1}
    import_kwh: {address: 0x34, scale: 0.1}
  em24-ethernet: *gavazzi
  em24:
    <<: *gavazzi
    import_kwh: {address: 0x42, scale: 0.1}  # the counter that can be reset
  abb-b23:
    function: 3
    type: uint32
    voltage_v: {address: [0x5B00, 0x5B02, 0x5B04], scale: 0.1}
    current_a: {address: [0x5B0C, 0x5B0E, 0x5B10], scale: 0.01}
    line_power_w: {address: [0x5B16, 0x5B18, 0x5B1A], type: int32, scale: 0.01}
    power_w: {address: 0x5B14, type: int32, scale: 0.01}
    import_kwh: {address: 0x5000, type: uint64, scale: 0.01}
  iem3000:
    function: 3
    type: float32
    max_registers: 62
    current_a: [2999, 3001, 3003]
    voltage_v: [3027, 3029, 3031]
    line_power_w: {address: [3053, 3055, 3057], scale: 1000}
    power_w: {address: 3059, scale: 1000}
    import_kwh: {address: 3203, type: int64, scale: 0.001}
  janitza-umg:
    function: 3
    type: float32
    voltage_v: [19000, 19002, 19004]
    current_a: [19012, 19014, 19016]
    line_power_w: [19020, 19022, 19024]
    power_w: 19026
    import_kwh: {address: 19068, scale: 0.001}

# By the tens of a SunSpec model's id. Addresses count from the register that holds the id.
sunspec:
  200:
    function: 3
    type: int16
    current_a: {address: [3, 4, 5], exponent_address: 6}
    voltage_v: {address: [8, 9, 10], exponent_address: 15}
    power_w: {address: 18, exponent_address: 22}
    line_power_w: {address: [19, 20, 21], exponent_address: 22}
    import_kwh: {address: 46, type: uint32, exponent_address: 54, scale: 0.001}
  210:
    function: 3
    type: float32
    current_a: [4, 6, 8]
    voltage_v: [12, 14, 16]
    power_w: 28
    line_power_w: [30, 32, 34]
    import_kwh: {address: 68, scale: 0.001}

# A device may publish in several layouts, and all are listened to. `roots` may come before its id.
mqtt:
  shelly-3em:
    roots: [shellies]
    layouts:
      - &shelly
        current_a: [a_current, b_current, c_current]
        voltage_v: [a_voltage, b_voltage, c_voltage]
        line_power_w: [a_act_power, b_act_power, c_act_power]
        power_w: total_act_power
      - <<: *shelly
        topic: status/em:0
        import_kwh: {topic: status/emdata:0, path: total_act, scale: 0.001}
      - topic: events/rpc
        current_a: ["params.em:0.a_current", "params.em:0.b_current", "params.em:0.c_current"]
        voltage_v: ["params.em:0.a_voltage", "params.em:0.b_voltage", "params.em:0.c_voltage"]
        line_power_w:
          ["params.em:0.a_act_power", "params.em:0.b_act_power", "params.em:0.c_act_power"]
        power_w: params.em:0.total_act_power
      # As three one-phase meters.
      - current_a: {topic: &em1 ["status/em1:0", "status/em1:1", "status/em1:2"], path: current}
        voltage_v: {topic: *em1, path: voltage}
        line_power_w: {topic: *em1, path: act_power}
      # The first generation.
      - current_a: {topic: [emeter/0/current, emeter/1/current, emeter/2/current]}
        voltage_v: {topic: [emeter/0/voltage, emeter/1/voltage, emeter/2/voltage]}
        line_power_w: {topic: [emeter/0/power, emeter/1/power, emeter/2/power]}
  tasmota:
    roots: [tele]
    layouts:
      - &tasmota
        current_a: ENERGY.Current
        voltage_v: ENERGY.Voltage
        line_power_w: ENERGY.Power
        power_w: ENERGY.Power
        import_kwh: ENERGY.Total
      - {<<: *tasmota, topic: SENSOR}
      - {<<: *tasmota, topic: tele/SENSOR}
  dsmr-reader:
    layouts:
      - &dsmr
        whole_amps: true
        current_a: [phase_power_current_l1, phase_power_current_l2, phase_power_current_l3]
        voltage_v: [phase_voltage_l1, phase_voltage_l2, phase_voltage_l3]
        line_power_w:
          path:
            - phase_currently_delivered_l1
            - phase_currently_delivered_l2
            - phase_currently_delivered_l3
          scale: 1000
        line_export_w:
          path:
            - phase_currently_returned_l1
            - phase_currently_returned_l2
            - phase_currently_returned_l3
          scale: 1000
        power_w: {path: electricity_currently_delivered, scale: 1000}
        export_w: {path: electricity_currently_returned, scale: 1000}
        import_kwh: [electricity_delivered_1, electricity_delivered_2]
      - {<<: *dsmr, topic: json}
      - {<<: *dsmr, topic: reading, topic_per_field: true}
  ams-reader:
    layouts:
      - current_a: [data.I1, data.I2, data.I3]
        voltage_v: [data.U1, data.U2, data.U3]
        line_power_w: [data.P1, data.P2, data.P3]
        line_export_w: [data.PO1, data.PO2, data.PO3]
        power_w: data.P
        export_w: data.PO
        import_kwh: data.tPI
      - topic: meter
        topic_per_field: true
        current_a: [l1/current, l2/current, l3/current]
        voltage_v: [l1/voltage, l2/voltage, l3/voltage]
        line_power_w: [import/l1, import/l2, import/l3]
        line_export_w: [export/l1, export/l2, export/l3]
        power_w: import/active
        export_w: export/active
        import_kwh: import/active/accumulated
