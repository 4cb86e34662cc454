"""What `decode` and `report` share: choosing a part of a recording, and telling the user what it lacks."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ecg_host.cli.batch import Job
from ecg_host.cli.input_options import add_input_options, input_from_arguments
from ecg_host.cli.options import add_decoder, add_force, duration, time_offset
from ecg_host.exports.excerpt import Excerpt, select
from ecg_host.inputs.resample import ANY_RATE, RateRange
from ecg_host.system.progress import progress_bar


def add_excerpt_options(parser: argparse.ArgumentParser) -> None:
    add_decoder(parser)
    parser.add_argument("--start", type=time_offset, default=0.0, metavar="S", help="skip S seconds, or as 1:30:00")
    parser.add_argument("--seconds", type=duration, metavar="S", help="take only S seconds, or as 15:00")
    add_input_options(parser)
    add_force(parser)


@contextmanager
def open_excerpt(job: Job, arguments: argparse.Namespace, rates: RateRange = ANY_RATE) -> Iterator[Excerpt]:
    """The part of the `job`'s input that `arguments` ask for. A signal file comes at a rate among `rates`."""
    recording = input_from_arguments(job.source, arguments, job.tell, rates)
    excerpt = select(recording, arguments.start, arguments.seconds, arguments.decoder)
    if job.show_progress:
        with progress_bar(excerpt.samples, "decoding") as bar:
            yield replace(excerpt, progress=bar.update)
    else:
        yield excerpt
    for notice in filter(None, [recording.loss_notice, *recording.notices]):
        job.tell(notice)
