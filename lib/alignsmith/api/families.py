"""Aligns many files, each as a family, into a folder: the job of msa-blocks --output-dir."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from alignsmith.api.aligned_family import RATED_FORMATS, Family
from alignsmith.api.checks import OptionError, require_path
from alignsmith.api.family_aligner import FamilyAligner
from alignsmith.api.family_options import FamilyOptions
from alignsmith.api.files import describe_os_error, open_atomic
from alignsmith.api.inputs import is_iterable, is_path
from alignsmith.api.options import open_executor
from alignsmith.api.progress import Meter, ProgressCallback
from alignsmith.errors import InputError, require_choice
from alignsmith.formats.sequences import read_sequences
from alignsmith.formats.source import STDIN, Source, expand_sources, origin_of, stem_of
from alignsmith.formats.writers import FORMATS
from alignsmith.parallel import SERIAL, Executor
from alignsmith.records import Record

EXTENSIONS = {
    "fasta": ".afa",
    "clustal": ".aln",
    "stockholm": ".sto",
    "phylip": ".phy",
    "a3m": ".a3m",
    "pretty": ".txt",
    "html": ".html",
}


class FamilyFile(NamedTuple):
    """What became of one input: its alignment is at `output`, unless `error` says in one line why it is not."""

    source: str
    output: str
    error: str | None = None


class _Task(NamedTuple):
    """A file with its records, or with none and the error that reading met."""

    file: FamilyFile
    records: list[Record]


def align_families(
    files: Source | Iterable[Source],
    output_dir: Source,
    *,
    format: str = "fasta",
    progress: ProgressCallback | None = None,
    **options: Any,
) -> list[FamilyFile]:
    """Align each file as a family, and write it into `output_dir` under its stem and the format's extension.

    A folder stands for the files under it. The other keywords are those of `align_family`; the threads or the
    cluster take a family each. A bad file stops nothing: look at the `error` of each result. Two inputs with one
    output, or an output that would replace an input, raise InputError before any work.
    """
    require_choice("format", format, (*FORMATS, "html"))
    render = partial(Family.text, format=format)
    return list(write_families(files, output_dir, FamilyOptions(**options), format, render, progress))


def write_families(
    files: Source | Iterable[Source],
    output_dir: Source,
    options: FamilyOptions,
    format: str,
    render: Callable[[Family], Iterable[str]],
    progress: ProgressCallback | None = None,
) -> Iterator[FamilyFile]:
    """Do the work of `align_families`, and yield each file's result in order. `render` streams a family's text.

    All reading and writing happens here, so that workers need no shared file system.
    """
    require_path("output_dir", output_dir)
    if options.merge or options.tree is not None or options.guide_tree is not None:
        raise OptionError("{output_dir} goes with none of {merge}, {tree} and {guide_tree}, which are for one family")
    planned = _plan(
        _sources(files), output_dir, EXTENSIONS[format], also_read=(options.scheme, options.cover, options.add)
    )
    aligner = FamilyAligner(options, rated=format in RATED_FORMATS)
    meter = Meter(progress, "families", total=len(planned))
    tasks = (_read(file, aligner) for file in planned)
    with open_executor(options.threads, options.scheduler) as executor:
        os.makedirs(output_dir, exist_ok=True)
        # The workers share the pairs of a lone family, and otherwise take a family each.
        alone = len(planned) == 1
        results = [_align(aligner, next(tasks), executor)] if alone else executor.map(_align, aligner, tasks)
        for file, family in results:
            if family is not None:
                aligner.warn_of_loss(family, origin_of(file.source))
            yield file if family is None else _write(file, family, render)
            meter.advance()


def _sources(files: Any) -> list[str]:
    paths = list(files) if is_iterable(files) and not is_path(files) else [files]
    for path in paths:
        require_path("files", path, "paths")
    if not paths:
        raise InputError("files: no files")
    return expand_sources(paths)


def _plan(sources: Sequence[str], output_dir: Source, extension: str, also_read: Iterable[object]) -> list[FamilyFile]:
    """Each source with its output. No output may be that of another source, or a file that is read."""
    if os.path.exists(output_dir) and not os.path.isdir(output_dir):
        raise InputError(f"{os.fspath(output_dir)}: a file, not a folder")
    paths_read = (path for path in (*sources, *also_read) if is_path(path) and path != STDIN)
    inputs = {os.path.realpath(path): path for path in paths_read}
    planned: dict[str, FamilyFile] = {}
    for source in sources:
        output = os.path.join(output_dir, stem_of(source) + extension)
        target = os.path.realpath(output)
        if target in inputs:
            raise InputError(f"{output} would replace the input {inputs[target]}; name another folder")
        if target in planned:
            both = f"{origin_of(planned[target].source)} and {origin_of(source)}"
            raise InputError(f"{both} would both be written to {output}; rename one, or align them apart")
        planned[target] = FamilyFile(source, output)
    return list(planned.values())


def _read(file: FamilyFile, aligner: FamilyAligner) -> _Task:
    try:
        records = list(read_sequences(file.source))
        aligner.check(records, [file.source], origin_of(file.source))
    except InputError as error:
        return _Task(file._replace(error=str(error)), [])
    return _Task(file, records)


def _align(aligner: FamilyAligner, task: _Task, executor: Executor = SERIAL) -> tuple[FamilyFile, Family | None]:
    file = task.file
    if file.error:
        return file, None
    try:
        return file, aligner.align(task.records, executor)
    except InputError as error:
        return file._replace(error=f"{origin_of(file.source)}: {error}"), None
    except MemoryError:
        return file._replace(error=f"{origin_of(file.source)}: out of memory"), None


def _write(file: FamilyFile, family: Family, render: Callable[[Family], Iterable[str]]) -> FamilyFile:
    try:
        with open_atomic(file.output) as stream:
            stream.writelines(render(family))
    except InputError as error:
        return file._replace(error=f"{origin_of(file.source)}: {error}")
    except OSError as error:
        return file._replace(error=describe_os_error(error))
    return file
