"""The headers with which each kind of visitor reaches a local server that has no password."""

TUNNEL = {"Host": "localhost:9000"}
OURS = {
    "a program": {},
    "an SSH tunnel": TUNNEL | {"Origin": "http://localhost:9000"},
    "a tunnel over IPv6": {"Host": "[::1]:9000", "Origin": "http://[::1]:9000"},
    "a proxy that names the host": {
        "Origin": "https://met.example",
        "X-Forwarded-Host": "met.example:443",
    },
    "a proxy that does not": {"Origin": "https://met.example", "Sec-Fetch-Site": "same-origin"},
}
FOREIGN = {
    "another site": {"Origin": "https://other.example"},
    "another local port": TUNNEL | {"Origin": "http://localhost:9001"},
    "a file or a sandbox": {"Origin": "null"},
    "an empty origin": {"Origin": ""},
    "a frame": {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    "a script": {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
    "a name that points here": {"Host": "other.example"},
    "that name's own page": {
        "Host": "other.example:4200",
        "Origin": "http://other.example:4200",
        "Sec-Fetch-Site": "same-origin",
    },
    "a name that looks local": {"Host": "127.0.0.1.other.example"},
    "a broken name": {"Host": "[::1"},
}
