# Three fares that differ only in price, and a flexible one.
# docs/reference/flight-document.md explains each field.
capacity: 150
horizon_days: 330
show_probability: 0.95
cancellation_rate_per_day: 0.0005
denied_boarding_cost: 500
fare_classes:
  - {name: Q, fare: 60, on_sale: [[330, 21]]}  # Sold until 21 days before departure.
  - {name: M, fare: 95}
  - {name: B, fare: 150}
  - {name: Y, fare: 320, demand: 25, refund: 320}
families:
  - name: Light
    classes: [Q, M, B]
    demand: 210
    arrivals: {linear: [[330, 0], [30, 2], [0, 1]]}
    frat5: {linear: [[63, 1.2], [0, 3]]}  # Late shoppers will pay more.
