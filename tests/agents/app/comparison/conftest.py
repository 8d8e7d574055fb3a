import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

FACTORIES = """
import os, subprocess, sys
from pathlib import Path
import numpy as np

def rule(env, seed):
    env.reset(seed=seed)
    env.step([1.0])
    print("a factory may print")
    return lambda obs: np.where(obs[..., 0] > 4, 1.0, -1.0)

def bad(env, seed):
    raise RuntimeError("<script>boom</script>")

def crash(env):
    os._exit(3)

def stuck(env):
    '''Holds the interpreter's lock, so that only a kill ends it.'''
    sum(range(10**15))

def held(env, seed):
    '''The first run to get here starts a process, and is stuck until it is killed.'''
    try:
        with open("held.pid", "x") as marker:
            subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            marker.write(str(os.getpid()))
    except FileExistsError:
        return rule(env, seed)
    stuck(env)

def threads(env):
    from threadpoolctl import threadpool_info
    from gym_realoption.core.threads import thread_count
    blas = max(one["num_threads"] for one in threadpool_info())
    raise RuntimeError(f"ours {thread_count()}, blas {blas}")

def by_paths(env, seed):
    from agents.registry import DoesNotApply
    if not hasattr(env.unwrapped.problem, "paths"):
        raise DoesNotApply("it needs paths")
    env.unwrapped.problem.paths.draw(70, np.random.default_rng(seed))
    return lambda obs: np.ones(obs.shape[:-1])

def own_unit(env, seed):
    policy = lambda obs: np.ones(obs.shape[:-1])
    policy.calls, policy.unit = 12, "=trees"
    return policy

def on_copies(env, **options):
    import copy
    import gymnasium as gym
    for one in (env.unwrapped, copy.deepcopy(env), gym.make(env.spec), gym.make_vec(env.spec, 8)):
        one.reset(seed=0)
        one.step(one.action_space.sample())
    return lambda obs: np.ones(obs.shape[:-1])

def moves_away(*arguments):
    env, seed = arguments
    Path("mine.py").read_text()
    os.chdir("..")
    return lambda obs: np.ones(obs.shape[:-1])

def _goes_on(obs):
    return obs[..., 0] > 33 + 6 * obs[..., -1] ** 4

def raw(env):
    return lambda obs: np.where(_goes_on(obs), 1.0, -1.0)

def in_whole_numbers(env):
    return lambda obs: np.where(_goes_on(obs), 0, 1)

def stated(env):
    scaling = env.unwrapped.scaling
    assert env.action_space.n == 2
    return lambda obs: np.where(_goes_on(scaling.decode(obs)), 0, 1)

stated.environment = {"discrete": True, "normalize": True}

def unstated(env):
    import gymnasium as gym
    problem = env.unwrapped.problem
    return stated(gym.make("RealOptionStoppingDiscrete-v0", problem=problem, normalize=True))

def translating(env):
    unstated(env)
    return raw(env)

def wrapped(env):
    import gymnasium as gym
    own = gym.wrappers.NormalizeObservation(gym.wrappers.RecordEpisodeStatistics(env))
    own.reset(seed=0)
    own.step([1.0])
    return raw(env)

def misspelt(env):
    return raw(env)

misspelt.environment = {"normalise": True}

def staged(env, seed, checkpoint):
    simulator = env.unwrapped.simulator
    for policy in (lambda obs: np.ones(obs.shape[:-1]), raw(env)):
        simulator(lambda t, x: np.ones(len(x)), 0, np.tile(simulator.x0, (50, 1)))
        checkpoint(policy)
    return policy

def scoring(env, seed):
    from agents import evaluate
    policy = rule(env, seed)
    evaluate(raw(env), env, n_lanes=8)
    return policy

def in_workers(env, context):
    import gymnasium as gym
    envs = gym.make_vec(env.spec, 1, vectorization_mode="async", vector_kwargs={"context": context})
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    envs.close()
    env.reset(seed=0)
    while not env.step([-1.0])[2]:
        pass
    return raw(env)

def forked(env):
    return in_workers(env, "fork")

def spawned(env):
    return in_workers(env, "spawn")

def only_made(env):
    import gymnasium as gym
    gym.make_vec(env.spec, 8, normalize=True).reset(seed=0)
    return raw(env)

def recorded(env):
    '''Plays at random, singly and in batches, and keeps what RecordRegret says of that.'''
    import gymnasium as gym
    from agents import RecordRegret, VectorRecordRegret, evaluate
    idle = lambda obs: np.full((*obs.shape[:-1], 1), 0.5)
    single = RecordRegret(env)
    env.action_space.seed(0)
    for seed in range(3):
        single.reset(seed=seed)
        while not any(single.step(env.action_space.sample())[2:4]):
            pass
        evaluate(idle, env, n_lanes=4)
    regrets = single.regrets
    for mode in ("vector_entry_point", "sync"):
        envs = VectorRecordRegret(gym.make_vec(env.spec, 2, mode, normalize=True))
        envs.reset(seed=0)
        while len(envs.regrets) < 3:
            envs.step(envs.action_space.sample())
        regrets = regrets + envs.regrets
    with open("recorded.txt", "a") as file:
        print(sum(regrets) / single.optimal_value, len(regrets), file=file)
    return idle

def any_actions(env):
    space = env.action_space
    policy = lambda obs: np.zeros((*obs.shape[:-1], *space.shape), space.dtype)
    policy.calls, policy.unit = 1, type(space).__name__
    return policy

any_actions.environment = {"discrete": "preferred"}

def ours(env, seed):
    from agents import BackwardRegression
    return BackwardRegression(env, seed).learn(2000)
"""


@pytest.fixture(autouse=True)
def _factories(tmp_path):
    (tmp_path / "mine.py").write_text(FACTORIES)


class Tools:
    quick = "compare --seeds 2 --budget 3000 --iterations 3 --episodes 64 --lam 0 --dt 0.5"

    def __init__(self, stack):
        self._stack = stack

    @staticmethod
    def results(folder):
        return json.loads(Path(folder, "results.json").read_text())

    def scores(self, folder):
        runs = self.results(folder)["runs"]
        return sorted((r.get("problem"), r["agent"], r["replicate"], r["value"]) for r in runs)

    @staticmethod
    def wait_for(condition):
        deadline = time.monotonic() + 120
        while not (found := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return found

    def held_process(self):
        marker = Path("held.pid")
        return psutil.Process(int(self.wait_for(lambda: marker.exists() and marker.read_text())))

    def wait_until_gone(self, process):
        def gone():
            try:
                return process.status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        self.wait_for(gone)

    def start(self, module, arguments):
        command = [sys.executable, "-m", module, *arguments.split()]
        log = self._stack.enter_context(Path(f"{module}.log").open("a"))  # noqa: SIM115
        # A shell's background job ignores Ctrl-C, and would hand that on to the command.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        process = self._stack.enter_context(
            subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
        )
        signal.signal(signal.SIGINT, before)
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def tools():
    with ExitStack() as stack:
        yield Tools(stack)


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing is most of the time of a small comparison."""
    monkeypatch.setattr("agents.app.comparison.compare.html_of", lambda report: "")
