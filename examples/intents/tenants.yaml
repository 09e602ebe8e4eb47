# Two customers, each in a slice. A tenant's delay bound holds for all its intents.
version: 1
tenants:
  bank:
    priority: 300
    max_delay: 20ms
    forecast:  # room that the slice should leave for later
      - {from: lon, to: fra, bandwidth: 2G}
  studio:
    priority: 100
    max_delay: 50ms

intents:
  - {name: bank-orders, tenant: bank, from: lon, to: fra, match: {dscp: [af42]}, bandwidth: 300M}
  - {name: bank-clearing, tenant: bank, from: fra, to: zrh, match: {dscp: [af42]}, bandwidth: 700M}
  - {name: studio-rushes, tenant: studio, from: mad, to: ber, match: {dscp: [af11]}, bandwidth: 2G}
