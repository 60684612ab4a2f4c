# One cabin of one leg.
# docs/reference/flight-document.md explains each field.
capacity: 150
horizon_days: 200
show_probability: 0.95
cancellation_rate_per_day: 0.0015
refund: 25
denied_boarding_cost: 300
fare_classes:
  - name: Q
    fare: 50
    demand: 140
    arrivals: {linear: [[200, 2], [0, 0]]}  # Mostly early.
  - name: Y
    fare: 200
    demand: 70
    arrivals: {linear: [[200, 0], [0, 2]]}  # Mostly late.
