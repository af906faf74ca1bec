"""`haulage.study`."""

import fcntl
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field

from haulage.api import PreparedSimulation, SimulationOptions
from haulage.errors import InputError, JobError
from haulage.files.durable import cause_of, write_durably
from haulage.site.schema import validated
from haulage.studies.executors import on_cluster, on_this_machine
from haulage.studies.results import FORMAT, StudyResult, run_name
from haulage.studies.runs import Inputs, Row, Run, perform
from haulage.studies.variants import SiteLike, named_variants

DEFAULT_SEEDS, MOST_RUNS = 5, 100_000
WATCH_S = 0.25


class StudyOptions(BaseModel):
    """The options of `haulage study` that `simulate` does not have."""

    trucks: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1)] | None
    seeds: Annotated[int, Field(ge=1, le=MOST_RUNS)]
    jobs: Annotated[int, Field(ge=1, le=1024)] | None
    cluster: str | None


class PreparedStudy:
    """A study whose inputs have all been checked. `warnings` are for the user."""

    def __init__(
        self,
        site: SiteLike,
        trucks: Sequence[int] | int | None = None,
        seeds: int = DEFAULT_SEEDS,
        variants: Sequence[SiteLike] | Mapping[str, SiteLike] = (),
        second_lane: Sequence[str] | str = (),
        cluster: str | None = None,
        jobs: int | None = None,
        **options: Any,
    ) -> None:
        sizes = [trucks] if isinstance(trucks, int) else trucks
        own = {"trucks": sizes, "seeds": seeds, "jobs": jobs, "cluster": cluster}
        self._own = asked = validated(StudyOptions, own, "study")
        self._shared = shared = validated(SimulationOptions, options, "study")
        if cluster is not None and jobs:
            raise InputError("--jobs is for this machine; a cluster's workers set its own number")
        if shared.poses:
            raise InputError("a study writes no poses.csv; give --poses to `simulate`")
        lanes = [second_lane] if isinstance(second_lane, str) else second_lane
        others = [variants] if isinstance(variants, SiteLike) else variants
        self.sites = named_variants(site, others, lanes)
        if len(self.sites) * len(set(asked.trucks or [0])) * asked.seeds > MOST_RUNS:
            raise InputError(f"that is more than the limit of {MOST_RUNS:,} runs")
        self.warnings: list[str] = []
        largest = max(asked.trucks) if asked.trucks else None
        most = max(self._check(name, largest, options) for name in self.sites)
        inputs = Inputs.of(shared)
        self._runs = [
            (name, Run(each, size, shared.seed + n, inputs))
            for n in range(
                asked.seeds
            )  # So a study that is stopped has every case, with fewer seeds.
            for size in sorted(set(asked.trucks or [most]), reverse=True)
            for name, each in self.sites.items()
        ]

    def __len__(self) -> int:
        return len(self._runs)

    def run(
        self,
        out: Path | None = None,
        goes_on: Callable[[int], object] = lambda _: True,
        note: Callable[[str], None] = lambda _: None,
    ) -> StudyResult:
        """Do the runs that `out` does not have yet, keep each there, and write the results.

        `goes_on` is told now and then how many are done, and ends the study by returning False.
        """
        with _locked(out) if out else nullcontext():
            stored = {file.stem: file for file in out.glob("runs/*.json")} if out else {}
            keys = {run.key for _, run in self._runs}
            done = {key: row for key in keys & stored.keys() if (row := _stored(stored[key]))}
            resumed, failures = self._count(done), list[str]()
            if resumed:
                note(f"Resuming: {resumed} of {len(self)} runs are in {out} already.")
            if unused := len(stored.keys() - keys):
                note(f"{out} has {unused} runs of other options, files or code. They are not used.")
            try:
                self._perform(out, done, failures, goes_on, note)
            finally:
                result = self._result(done, resumed, failures)
                if out and result.rows:
                    result.save(out)
        return result

    def _check(self, name: str, trucks: int | None, options: Mapping[str, Any]) -> int:
        """Set up a site's largest run, which finds bad input at once. Return its fleet's size."""
        try:
            prepared = PreparedSimulation(self.sites[name], trucks=trucks, **options)
        except InputError as error:
            raise InputError(f"{name}: {error}" if len(self.sites) > 1 else str(error)) from None
        prepared.simulation.bus.close()
        self.warnings += [text for text in prepared.warnings if text not in self.warnings]
        return len(prepared.simulation.setup.fleet)

    def _perform(
        self,
        out: Path | None,
        done: dict[str, Row],
        failures: list[str],
        goes_on: Callable[[int], object],
        note: Callable[[str], None],
    ) -> None:
        if not (left := {run.key: (name, run) for name, run in self._runs if run.key not in done}):
            return
        runs, cluster = [run for _, run in left.values()], self._own.cluster
        with (
            on_this_machine(perform, runs, self._own.jobs)
            if cluster is None
            else on_cluster(perform, runs, cluster, note)
        ) as futures:
            pending = dict(zip(futures, left.values(), strict=True))
            while pending and goes_on(self._count(done)) is not False:
                for future in wait(pending, WATCH_S, FIRST_COMPLETED).done:
                    name, run = pending.pop(future)
                    if not (why := _failure(future)):
                        done[run.key] = row = future.result()
                        if out:
                            text = json.dumps({"format": FORMAT, "row": row})
                            write_durably(out / "runs" / f"{run.key}.json", text.encode())
                    elif not any(text.endswith(why) for text in failures):
                        failures.append(f"{run_name(name, run.trucks, run.seed)} failed: {why}")

    def _count(self, done: Mapping[str, Row]) -> int:
        return sum(run.key in done for _, run in self._runs)

    def _result(self, done: Mapping[str, Row], resumed: int, failures: list[str]) -> StudyResult:
        names, hours = list(self.sites), self._shared.hours
        rows: list[Row] = [
            {"variant": name, "trucks": run.trucks, "seed": run.seed, "hours": hours}
            | done[run.key]
            for name, run in self._runs
            if run.key in done
        ]
        rows.sort(key=lambda row: (names.index(row["variant"]), row["trucks"], row["seed"]))
        stated = self._shared.model_dump(exclude_defaults=True, exclude={"hours", "seed"})
        options = {
            name: f"({len(it)})" if isinstance(it, list | tuple) else Path(str(it)).name
            for name, it in stated.items()
        }
        return StudyResult(rows, names, hours, options, len(self), resumed, failures)


def study(site: SiteLike, *, out: str | Path | None = None, **options: Any) -> StudyResult:
    """Simulate each fleet size on each variant of a site, with each seed, on all cores.

    The options are the command's, by name: those of `PreparedStudy`, and of `simulate`. With `out`,
    it writes its files there and resumes from them. Raises JobError if a run fails.
    """
    result = PreparedStudy(site, **options).run(None if out is None else Path(out))
    if result.failures:
        raise JobError("; ".join(result.failures))
    return result


def _failure(future: Future[Row]) -> str:
    try:
        future.result()
    except (BrokenExecutor, CancelledError):
        return "a worker was killed, perhaps for want of memory, or the cluster was lost"
    except (InputError, JobError) as error:
        return str(error)
    except Exception as error:  # A user's plug-in can raise anything, and the other runs go on.
        return f"{type(error).__name__}: {error}"
    return ""


def _stored(file: Path) -> Row | None:
    """A file that is damaged is passed over, and its run is done again."""
    try:
        document = json.loads(file.read_bytes())
        return dict(document["row"]) if document["format"] == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    try:
        (out / "runs").mkdir(parents=True, exist_ok=True)
        lock = (out / "runs" / ".lock").open("w")
    except OSError as error:
        raise InputError(f"{out}: cannot be the output folder: {cause_of(error)}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{out}: another study is running in it") from None
        yield
