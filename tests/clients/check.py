"""Generates a Java and a Python client from `/openapi.json`, and does the main job with each.

    python -m venv /tmp/generators
    /tmp/generators/bin/pip install openapi-generator-cli openapi-python-client
    python -m tests.clients.check /tmp/generators [--classpath JARS]

Run it by hand after a change to the schema. It needs a JDK, and Maven to fetch the Java client's
libraries. Without Maven, give Jackson with its JSR 310 module and the `javax.annotation` classes as
`--classpath`. The client is then generated without `jackson-databind-nullable`.
"""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

from tests.support.servers import serve

HERE = Path(__file__).parent


def run(folder, *command, **environment):
    print("Running", Path(command[0]).name, flush=True)
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stdout[-4_000:] + done.stderr[-4_000:])


def check_java(folder, generators, server, classpath):
    (jar,) = generators.glob("lib/*/site-packages/openapi_generator_cli/*.jar")
    options = ["-g", "java", "--library", "native", "-i", "openapi.json", "-o", "java"]
    options += ["-p", "openApiNullable=false"] if classpath else []
    run(folder, "java", "-jar", jar, "generate", *options)
    if not classpath:
        run(folder / "java", "mvn", "-q", "dependency:build-classpath", "-Dmdep.outputFile=jars")
        classpath = (folder / "java/jars").read_text()
    sources = [*folder.glob("java/src/main/**/*.java"), HERE / "MainJob.java"]
    run(folder, "javac", "-proc:none", "-d", "classes", "-cp", classpath, *sources)
    run(folder, "java", "-cp", f"classes{os.pathsep}{classpath}", "MainJob", server.url, server.key)


def check_python(folder, generators, server):
    options = ["--path", "openapi.json", "--output-path", "python", "--fail-on-warning"]
    path = f"{generators / 'bin'}{os.pathsep}{os.environ['PATH']}"
    run(folder, generators / "bin/openapi-python-client", "generate", *options, PATH=path)
    job = [HERE / "main_job.py", server.url, server.key]
    run(folder, generators / "bin/python", *job, PYTHONPATH="python")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("generators", type=Path, help="a virtual environment with both generators")
    parser.add_argument("--classpath", help="the Java client's libraries, in place of Maven")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, serve(Path(name, "data"), keys=True) as running:
        Path(name, "openapi.json").write_bytes(running.http.get("/openapi.json").content)
        check_python(Path(name), arguments.generators.resolve(), running)
        check_java(Path(name), arguments.generators.resolve(), running, arguments.classpath)
    print("Both clients did the main job.")
