- flight_id: SG1-2027-07-01
  capacity: 150
  horizon_days: 200
  departure: '2027-07-01T09:30:00+02:00'
  show_probability: 0.95
  cancellation_rate_per_day: 0.0015
  refund: 25
  denied_boarding_cost: [400, 500]
  max_reservations: 170
  fare_classes:
  - name: Q
    fare: 60
    demand: 120
    arrivals:
      linear:
      - [200, 2]
      - [0, 0]
    refund: 0
    party_sizes: {'1': 0.7, '2': 0.3}
  - name: =É
    fare: 240.5
    demand: 0.3333333333333333
    arrivals:
      steps:
      - [60, 1]
      - [7, 3]
    no_show_refund: 100

- flight_id: '007'
  capacity: 19
  horizon_days: 30.5
  cancellation_rate_per_day:
    polynomial: [0.001, 1.0e-05]
  max_reservations: 19
  fare_classes:
  - {name: '1', fare: 99, demand: 25}
