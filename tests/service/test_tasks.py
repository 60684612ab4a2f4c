"""One-off tasks on a worker: results, problems and bounds."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from seatgate_service.jobs.tasks import TaskKind
from seatgate_service.runtime.problems import ProblemError
from tests.support import keys
from tests.support.deployments import QUICK, Hold, deploy, in_store, new_id
from tests.support.flights import EXAMPLE
from tests.support.servers import Valkey, eventually, is_running


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture(scope="module")
def deployment(store):
    with deploy(store.url, wait_seconds=5) as running:
        yield running


def run(store, name, *task, **settings):
    return json.loads(
        in_store(store.url, lambda s: s.tasks.run(TaskKind(name, None), *task), **settings)
    )


def problem_of(store, *task, **settings):
    with pytest.raises(ProblemError) as failure:
        run(store, *task, **settings)
    return failure.value


def test_a_task_returns_its_result_and_leaves_nothing(store, deployment):
    assert run(store, "echo", {"runs": 5}, b"a file") == [{"runs": 5}, "a file"]
    assert not store.redis.keys(keys.task("*"))


@pytest.mark.parametrize(
    ("how", "code", "words"),
    [
        ("input", "invalid-request", "Bad input"),
        ("problem", "invalid-request", "runs: Too many"),
        ("validation", "invalid-request", "capacity: "),
        ("bug", "internal-error", "worker's log"),
    ],
)
def test_a_task_that_fails_gives_a_problem(store, deployment, how, code, words):
    problem = problem_of(store, "fail", how)
    assert (problem.code, words in str(problem)) == (code, True)


def test_a_long_task_holds_up_no_solve_and_the_queue_is_bounded(store, deployment):
    with ThreadPoolExecutor() as pool:
        with Hold() as hold:
            running = pool.submit(run, store, "hold", str(hold.path))
            eventually(hold.holders)
            waiting = pool.submit(run, store, "echo", 1)
            eventually(lambda: deployment.api.metric("seatgate_queue_depth", queue="tasks") == 1)
            assert problem_of(store, "echo", 2, task_queue_length=1).code == "busy"
            assert deployment.api.client.put_flight(new_id(), EXAMPLE, wait=True).status == "ready"
        assert (running.result(), waiting.result()) == (None, [1, ""])


def test_a_task_whose_caller_has_gone_is_stopped(store, deployment):
    async def abandon(own_store):
        task = asyncio.create_task(own_store.tasks.run(TaskKind("hold", None), str(hold.path)))
        (pid,) = await asyncio.to_thread(eventually, hold.holders)
        process = psutil.Process(pid)
        task.cancel()
        await asyncio.wait([task])
        return process

    with Hold() as hold:
        process = in_store(store.url, abandon)
        eventually(lambda: not is_running(process))


def test_a_dead_task_process_is_reported_and_replaced(store, deployment):
    assert "died" in str(problem_of(store, "fail", "exit"))
    assert run(store, "echo", 1) == [1, ""]


def test_a_dead_worker_is_reported_and_leaves_no_process(store, deployment):
    with ThreadPoolExecutor() as pool, Hold() as hold:
        problem = pool.submit(problem_of, store, "hold", str(hold.path), **QUICK)
        process = psutil.Process(eventually(hold.holders)[0])
        deployment.worker.kill()
        assert "worker stopped" in str(problem.result())
        eventually(lambda: not is_running(process))


def test_without_a_worker_a_task_and_a_wait_both_end(store, deployment):
    deployment.worker.kill()
    assert "No worker" in str(problem_of(store, "echo", 1, task_timeout_seconds=0.2))
    response = deployment.api.http.put(f"/flights/{new_id()}?wait=true", json=EXAMPLE)
    assert (response.status_code, response.json()["status"]) == (202, "solving")


def test_a_task_is_stopped_at_its_time_limit(store, deployment):
    deployment.worker.kill()
    deployment.worker.environment["SEATGATE_TASK_TIMEOUT_SECONDS"] = "0.5"
    deployment.worker.start()
    with Hold() as hold:
        problem = problem_of(store, "hold", str(hold.path))
    assert (problem.code, "0.5 s" in str(problem)) == ("too-large", True)


def test_the_time_limit_leaves_out_the_compiling_of_kernels(store, deployment):
    deployment.worker.kill()
    deployment.worker.environment["SEATGATE_TASK_TIMEOUT_SECONDS"] = "2"
    deployment.worker.start()
    assert run(store, "compile", 3) == 7
