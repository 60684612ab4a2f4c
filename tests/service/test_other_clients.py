"""Java, Node and curl, each with its defaults, edit a flight and ask for a decision."""

import json
import shutil
import subprocess

import pytest

from tests.support.deployments import question
from tests.support.tools import need

# Each takes a key, then URLs and bodies in pairs. It posts them, and prints an answer a line.
JAVA = """
import java.net.URI;
import java.net.http.*;

class Post {
    public static void main(String[] args) throws Exception {
        var client = HttpClient.newHttpClient();
        for (int at = 1; at < args.length; at += 2) {
            var request = HttpRequest.newBuilder(URI.create(args[at]))
                .header("Authorization", "Bearer " + args[0])
                .POST(HttpRequest.BodyPublishers.ofString(args[at + 1])).build();
            System.out.println(client.send(request, HttpResponse.BodyHandlers.ofString()).body());
        }
    }
}
"""
NODE = """
const [key, ...args] = process.argv.slice(2);
const headers = { Authorization: `Bearer ${key}` };
for (let at = 0; at < args.length; at += 2) {
  const answer = await fetch(args[at], { method: "POST", headers, body: args[at + 1] });
  console.log(await answer.text());
}
"""
CURL = """
key=$1; shift
while [ $# -gt 0 ]; do curl %s -H "Authorization: Bearer $key" "$1" -d "$2"; echo; shift 2; done
"""
CLIENTS = {
    "java": ("javac", "java", "Post.java", JAVA),
    "node": ("node", "node", "post.mjs", NODE),
    "curl": ("curl", "sh", "post.sh", CURL % ""),
    "curl --http2": ("curl", "sh", "post.sh", CURL % "--http2"),
}


@pytest.mark.parametrize("client", CLIENTS)
def test_an_edit_takes_effect_and_decides(server, flight_id, tmp_path, client):
    tool, runner, name, source = CLIENTS[client]
    if tool != "curl" and not shutil.which(tool):
        pytest.skip(f"{tool} is not installed; test_wire.py sends the same offer to upgrade")
    need(tool)
    (tmp_path / name).write_text(source)
    posts = [
        (f"/flights/{flight_id}/recompute?wait=true", {"fare_classes": {"Q": {"fare": 61}}}),
        ("/decide", question(flight_id)),
        ("/decide/batch", {"requests": [question(flight_id)] * 50}),
    ]
    arguments = [text for path, body in posts for text in (server.url + path, json.dumps(body))]
    command = [need(runner), tmp_path / name, server.key, *arguments]
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=120).stdout
    record, decision, batch = map(json.loads, output.splitlines())
    assert record["flight"]["fare_classes"][0]["fare"] == 61
    assert (decision["accept"], decision["version"]) == (True, record["version"])
    assert batch == {"decisions": [decision] * 50}
