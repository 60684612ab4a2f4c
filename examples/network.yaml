# A feeder into a hub, and two flights out of it. docs/guides/networks.md explains each field.
flights:
  - flight_id: OSL-AMS
    capacity: 100
    horizon_days: 200
    departure: 2031-06-02T07:00:00+02:00
    show_probability: 0.95
    denied_boarding_cost: 1200
    fare_classes:
      - {name: Q, fare: 70, demand: 55, arrivals: {linear: [[200, 2], [0, 0]]}}
      - {name: Y, fare: 220, demand: 20, arrivals: {linear: [[200, 0], [0, 2]]}}
  - flight_id: AMS-FCO
    capacity: 150
    horizon_days: 200
    departure: 2031-06-02T10:15:00+02:00
    show_probability: 0.95
    denied_boarding_cost: 1200
    fare_classes:
      - {name: Q, fare: 90, demand: 125, arrivals: {linear: [[200, 2], [0, 0]]}}
      - {name: Y, fare: 260, demand: 45, arrivals: {linear: [[200, 0], [0, 2]]}}
  - flight_id: AMS-JFK
    capacity: 250
    horizon_days: 200
    departure: 2031-06-02T11:30:00+02:00
    show_probability: 0.95
    denied_boarding_cost: 1800
    fare_classes:
      - {name: Q, fare: 330, demand: 150, arrivals: {linear: [[200, 2], [0, 0]]}}
      - {name: Y, fare: 900, demand: 55, arrivals: {linear: [[200, 0], [0, 2]]}}
itineraries:
  - {name: OSL-FCO Q, flights: [OSL-AMS, AMS-FCO], fare: 135, demand: 30}
  - {name: OSL-FCO Y, flights: [OSL-AMS, AMS-FCO], fare: 390, demand: 8, refund: 390}
  - {name: OSL-JFK Q, flights: [OSL-AMS, AMS-JFK], fare: 350, demand: 20, party_sizes: {1: 0.6, 2: 0.4}}
  - {name: OSL-JFK Y, flights: [OSL-AMS, AMS-JFK], fare: 980, demand: 6, refund: 980}
