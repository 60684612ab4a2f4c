"""Networks in spreadsheets and documents, and the commands that take them."""

import json
from pathlib import Path

import pytest
import yaml

from seatgate import Flight, Network, solve_network
from seatgate_service.app.demo.hub import sample_hub
from seatgate_service.networks.files import read_flight_or_network, read_network, write_network
from seatgate_service.schedules.exports import write_schedule
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError
from seatgate_solver.network import fares_kernel
from seatgate_solver.network.document import MAX_LEGS_OF_ITINERARY
from tests.sheets.test_commands import run
from tests.support.flights import EXAMPLE, example
from tests.support.networks import hub

NETWORK_FILE = Path(__file__).parents[2] / "examples" / "network.yaml"
FLIGHTS = {
    leg: example(departure=f"2090-01-01T1{n}:00:00Z") for n, leg in enumerate(["A-1", "B", "7"])
}


def read(data, name="n.csv", flights=FLIGHTS):
    def find(legs):
        return {leg: flight for leg, flight in flights.items() if leg in legs}

    data = data.encode() if isinstance(data, str) else data
    return read_network(data, name, ReadOptions(), find).network


@pytest.mark.parametrize("format", ["csv", "xlsx", "json", "yaml"])
def test_what_is_written_reads_back_the_same(format):
    flights, network = hub(spokes=2, fares=3)
    names = ["=1+1", " spaced ", "007", "null", "Zürich → 東京", '"quoted"']
    renamed = [
        it | {"name": n} for it, n in zip(network.document()["itineraries"], names, strict=False)
    ]
    network = Network(itineraries=[*renamed, *network.itineraries[len(names) :]])
    data = write_network(network, format)
    assert read(data, f"n.{format}", flights) == read(data, "-", flights) == network
    assert b"\n=1" not in data


@pytest.mark.parametrize(
    "text",
    [
        "name,flights,fare,demand,arrivals\nX,A-1 B 7,1200.5,3,late",
        "Itinerary;Legs;Price;Demand;Arrivals\nX;A-1 -> B > 7;1.200,50;3;Late",
        'name,flights,fare,demand,arrivals\nX,"A-1, B/7","€1,200.50",3,late',
        "name,Leg 1,Leg 2,Leg 3,Leg 4,fare,demand,arrivals\nX,A-1,B,7,,1200.5,3,late",
    ],
)
def test_a_table_may_be_spelt_in_several_ways(text):
    late = {"linear": [[200, 0], [0, 2]]}
    terms = {"flights": ["A-1", "B", "7"], "fare": 1200.5, "demand": 3, "arrivals": late}
    assert read(text) == Network(itineraries=[{"name": "X"} | terms])


def test_every_fault_is_named_by_its_row_and_column():
    rows = ["X,A-1 Z,9,1,", "Y,B A-1,9,1,", "X,A-1 B,9,1,", "V,B,9,1,", "W,A-1 B,,1,"]
    rows += ["U,A-1 B,9,many,", "T,A-1 B,9,1,10", "S,,9,1,", "R,A-1 B,9,1,"]
    with pytest.raises(FileError) as caught:
        read("\n".join(["name,flights,fare,demand,refund", *rows]))
    columns = ["flights", "flights", "name", "flights", "fare", "demand", "refund", "flights"]
    assert [(each.row, each.column) for each in caught.value.problems] == [*enumerate(columns, 2)]
    with pytest.raises(FileError, match="row 2, column leg_3: There is no flight 'Z'"):
        read("name,leg_1,leg_2,leg_3,fare,demand\nX,A-1,,Z,9,1")
    with pytest.raises(FileError, match="'Currency' has 'EUR', 'USD'"):
        read("name,flights,fare,demand,Currency\nX,A-1 B,9,1,EUR\nY,A-1 B,9,1,USD")


def test_the_flights_may_be_listed_or_named_or_in_a_file_of_their_own(tmp_path):
    listed = read_flight_or_network(NETWORK_FILE, None)
    document = yaml.safe_load(NETWORK_FILE.read_text())
    document["flights"] = {each.pop("flight_id"): each for each in document["flights"]}
    (named := tmp_path / "named.json").write_text(json.dumps(document, default=str))
    (table := tmp_path / "n.xlsx").write_bytes(write_network(listed.network, "xlsx"))
    (schedule := tmp_path / "s.csv").write_bytes(write_schedule(listed.flights, "csv"))
    for paths in ((named, None), (table, schedule), (table, NETWORK_FILE)):
        other = read_flight_or_network(*paths)
        assert (other.network, other.flights) == (listed.network, listed.flights)

    (bare := tmp_path / "bare.yaml").write_bytes(write_network(listed.network, "yaml"))
    for alone in (bare, table):
        with pytest.raises(FileError, match=r"lacks the flights 'AMS-FCO'.*--flights"):
            read_flight_or_network(alone, None)
    (single := tmp_path / "f.yaml").write_text(f"# No itineraries: one leg.\n{json.dumps(EXAMPLE)}")
    assert read_flight_or_network(single, None) == Flight(**EXAMPLE)


def test_solve_and_simulate_take_a_network():
    file = read_flight_or_network(NETWORK_FILE, None)
    solved = json.loads(run(None, "solve", "-", "--json", stdin=NETWORK_FILE.read_text()).stdout)
    assert solved["outlook"] == solve_network(file.flights, file.network).outlook().model_dump()
    simulated = json.loads(run(None, "simulate", NETWORK_FILE, "--runs", 20, "--json").stdout)
    assert list(simulated["policies"]) == ["network", "legs_alone", "linear_program"]


def test_a_network_is_imported_exported_and_changed(empty_server):
    server = empty_server
    run(server, "import", NETWORK_FILE, "--network", "HUB", "--wait")
    first = server.client.get_network("HUB")
    assert (first.status, first.leg_count) == ("ready", 3)
    assert "--network ID" in run(server, "import", NETWORK_FILE, status=1).stderr
    smaller = NETWORK_FILE.read_text().replace("capacity: 100", "capacity: 99")
    taken = run(server, "import", "-", "--network", "OTHER", stdin=smaller, status=1).stderr
    assert "in the network 'HUB'" in taken
    assert server.client.get_flight("OSL-AMS").capacity == 100
    text = run(server, "export", "--network", "HUB").stdout
    changed = text.replace(",135,", ",150,").replace("OSL-JFK Y", "OSL-JFK C")
    told = run(server, "import", "-", "--network", "HUB", "--dry-run", stdin=changed).stdout
    assert "1 added, 1 changed, 1 removed" in told
    broken = changed.replace("AMS-JFK", "AMS-JKF", 1)
    refused = run(server, "import", "-", "--network", "HUB", stdin=broken, status=1).stderr
    assert "row 4, column flights: There is no flight 'AMS-JKF'" in refused
    assert server.client.get_network("HUB").version == first.version
    run(server, "import", "-", "--network", "HUB", stdin=changed)
    assert server.client.get_network("HUB").network.itineraries[0].fare == 150


def test_the_sample_hub_sells_its_dear_fares_more_readily():
    inbound = {"1-OSL-CPH": FLIGHTS["A-1"]}
    outbound = {"2-CPH-FCO": FLIGHTS["B"], "3-CPH-MUC": FLIGHTS["7"]}
    network = sample_hub(inbound, outbound)
    saver, _, flex, *_ = solve_network(inbound | outbound, network).outlook().itineraries
    assert saver.name == "OSL-FCO Saver"
    assert saver.chance_of_sale < 0.5 < flex.chance_of_sale


def test_a_dry_run_of_a_network_fails_on_a_conflict(empty_server):
    server = empty_server
    exported = server.client.put_flight("A", EXAMPLE).version
    server.client.put_flight("A", EXAMPLE | {"capacity": 151})
    document = {
        "flights": {"A": EXAMPLE | {"exported_version": exported}, "B": EXAMPLE},
        "itineraries": [{"name": "AB", "flights": ["A", "B"], "fare": 90, "demand": 5}],
    }
    arguments = "import", "-", "--network", "N", "--dry-run"
    assert "conflicts" in run(server, *arguments, stdin=json.dumps(document), status=1).stderr
    run(server, *arguments, "--on-conflict", "skip", stdin=json.dumps(document))


def test_an_itinerary_may_have_twelve_legs():
    leg = {"capacity": 6, "max_reservations": 6, "horizon_days": 30}
    leg["fare_classes"] = [{"name": "local", "fare": 10, "demand": 30}]
    legs = {f"L{number}": Flight.model_validate(leg) for number in range(12)}
    route = " ".join(legs)
    rows = f"cheap,{route},100,1\ndear,{route},140,1\nshort,L0 L1,25,1"
    network = read(f"name,flights,fare,demand\n{rows}", flights=legs)
    # Local demand fills every leg at 10 a seat, so twelve legs displace about 120.
    cheap, dear, _ = solve_network(legs, network).outlook().itineraries
    assert cheap.chance_of_sale < 0.1 < 0.6 < dear.chance_of_sale
    assert len(fares_kernel._SHUFFLES) == MAX_LEGS_OF_ITINERARY - 1  # A kernel checks no bounds.
    with pytest.raises(FileError, match="2 to 12 legs, not 13"):
        read(f"name,flights,fare,demand\nlong,{route} L12,100,1", flights=legs)
