"""Seeded HTTP requests about the flights A, B and DATED: ordinary ones, and odd in every way."""

import json
from urllib.parse import urlencode

from tests.support.servers import ADMIN_KEY, DECIDE_KEY

ODD_VALUES = [
    *(None, True, "7", "", "Z", "nowhere", "A\n", "a/b", "é", "x" * 129, [], {}, [{}] * 5),
    *(-1, -0.0, 0, 1, 7.0, 7.5, 50, 51, 10**9, 10**9 + 1, 10**12, 10**12 + 1, 10**30, 1e-320),
    *(float("nan"), float("inf"), "DATED"),
]
PLAIN_HEADERS = [
    ["Connection: keep-alive"],
    ["Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABk"],
    ["Content-Type: text/plain", "X-Empty:", "X-Content-Length: 9", "Accept-Encoding: gzip"],
]
ODD_HEADERS = [
    ["Expect: 100-continue"],
    ["EXPECT:100-Continue"],
    ["Connection: upgrade", "Upgrade: websocket"],
    ["Origin: http://elsewhere.example"],
    ["X-Name: café\tau lait"],
    [f"Authorization: Bearer {DECIDE_KEY}x"],
    ["Authorization: Basic eA=="],
    [f"authorization:  bearer  {ADMIN_KEY} "],
    [f"Cookie: {'c' * 9000}"],
]
LAST_HEADERS = [  # The connection ends with these.
    ["Connection: close"],
    ["connection:keep-alive, CLOSE"],
    ["Proxy-Connection: close"],
    ["Content-Length: 3", "content-length: 3"],
    ["Content-Length: +3"],
    ["Transfer-Encoding: chunked", "Content-Length: 3"],
    ["Bad Name: 1"],
    ["X-Space : 1"],
    ["X-Null: a\0b"],
    ["X-Bare: 1\nContent-Length: 0"],
    [f"Cookie: {'c' * 70_000}"],
]


def decision(rng):
    asked = availability(rng, max_seats=False) | {"fare_class": rng.choice("QY")}
    terms = {"seats": rng.randint(1, 4), "fare": rng.uniform(0, 99), "refund": rng.randrange(50)}
    return asked | dict(rng.sample([*terms.items(), ("no_show_refund", 5)], rng.randrange(3)))


def availability(rng, max_seats=True):
    asked = leg(rng, rng.choice("AB")) | {"days_to_departure": round(rng.uniform(0, 210), 2)}
    return asked | ({"max_seats": rng.randint(1, 12)} if max_seats and rng.random() < 0.3 else {})


def itinerary(rng):
    legs = [leg(rng, flight_id) for flight_id in rng.sample("AB", 2)]
    return {"legs": legs, "fare": rng.randrange(300), "days_to_departure": 30, "seats": 2}


def leg(rng, flight_id):
    return {"flight_id": flight_id, "reservations": rng.randrange(230)}


ROUTES = {
    "POST /decide": decision,
    "GET /decide": decision,
    "POST /decide/batch": decision,
    "POST /decide/itinerary": itinerary,
    "POST /decide/itinerary/batch": itinerary,
    "GET /flights/{}/availability": availability,
    "POST /availability/batch": availability,
}


def spoil(rng, asked):
    """Change, add or drop one field, at the top or in a leg."""
    part = rng.choice([asked, *asked.get("legs", [])])
    name = rng.choice([*part, "seat"])
    part[name] = rng.choice(ODD_VALUES)
    if rng.random() < 0.1:
        del part[name]
    return asked


def content(rng, route, odd_share):
    """The request line's start, and the body."""

    def one():
        asked = ROUTES[route](rng)
        return spoil(rng, asked) if rng.random() < odd_share else asked

    if route.startswith("GET"):
        asked = one()
        flight_id = urlencode({"": asked.pop("flight_id", "")})[1:] if "{}" in route else None
        return f"{route.format(flight_id)}?{urlencode(asked)}", b""
    if not route.endswith("batch"):
        return route, json.dumps(one()).encode()
    count = rng.choice([0, 1, 3, 60, 120] if odd_share else [1, 3])
    return route, json.dumps({"requests": [one() for _ in range(count)]}).encode()


def framed(rng, line, body, headers=(), version="1.1", chunked=False):
    framing = ["Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(body)}"]
    lines = ["Host: localhost", f"Authorization: Bearer {DECIDE_KEY}", *framing, *headers]
    lines.append(f"X-Request-Id: {rng.getrandbits(64):x}")
    rng.shuffle(lines)
    if chunked:
        body = b"".join(b"%x\r\n%b\r\n" % (len(p), p) for p in (body[:9], body[9:]) if p)
        body += b"0\r\n\r\n"
    return "\r\n".join([f"{line} HTTP/{version}", *lines, "", ""]).encode() + body


def ordinary(rng, route=None, headers=(), **framing):
    route = route or rng.choice(list(ROUTES))
    return framed(rng, *content(rng, route, 0), headers, **framing)


def odd(rng):
    """One after which the connection stays open."""
    route = rng.choice(list(ROUTES))
    line, body = content(rng, route, 0)
    bodies = [b"", b"\xef\xbb\xbf" + body, body[:-1], body + b"x", b"\xff", b"[" * 5000, b"[]"]
    bodies += [body.replace(b"{", b'{"fare": -1, ', 1), body.replace(b"_id", rb"\u005fid")]
    lines = [line.replace("/d", "/%64"), f"{line}#x", f"{line}?", f"{line}&flight_id=B"]
    lines += [line.replace(" ", " http://localhost"), f"PUT {line.split()[1]}", "HEAD /decide"]
    return rng.choice(
        [
            *[lambda: framed(rng, *content(rng, route, 0.6))] * 6,
            *[lambda: ordinary(rng, headers=rng.choice(ODD_HEADERS))] * 2,
            lambda: framed(rng, line, rng.choice(bodies)),
            lambda: framed(rng, line, body + b" " * rng.choice([17_000, 17_000, 2**20])),
            lambda: framed(rng, rng.choice(lines), body),
            lambda: framed(rng, "GET /flights/A/versions", b""),  # It waits for the store.
            lambda: ordinary(rng, chunked=True),
            lambda: b"\r\n" + ordinary(rng),
        ]
    )()


def conversation(rng):
    """All that one caller sends, in the packets that it comes in."""
    requests = [
        odd(rng) if rng.random() < 0.4 else ordinary(rng, None, rng.choice([[], *PLAIN_HEADERS]))
        for _ in range(rng.randint(1, 6))
    ]
    if rng.random() < 0.1:
        requests.append(ordinary(rng, None, rng.choice(PLAIN_HEADERS), version="1.0"))
    else:
        requests.append(ordinary(rng, None, rng.choice(LAST_HEADERS)))
    requests.append(ordinary(rng, None, ["Connection: close"]))
    packets = [b""]
    for request in requests:
        cuts = [0, rng.randrange(len(request)), request.index(b"\r\n\r\n") + 4, None, None]
        if (cut := rng.choice(cuts)) is None:
            packets[-1] += request
        else:
            packets[-1:] = [packets[-1] + request[:cut], request[cut:]]
    return [packet for packet in packets if packet]
