"""What `decode` and `report` share: choosing a part of a recording, and telling the user what it lacks."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ecg_host.cli.batch import Job
from ecg_host.cli.options import add_decoder, add_force, non_negative_number, positive_number
from ecg_host.exports.excerpt import Excerpt, select
from ecg_host.recording import Recording
from ecg_host.system.progress import progress_bar


def add_excerpt_options(parser: argparse.ArgumentParser) -> None:
    add_decoder(parser)
    parser.add_argument("--start", type=non_negative_number, default=0.0, metavar="S", help="skip the first S seconds")
    parser.add_argument("--seconds", type=positive_number, metavar="S", help="take only S seconds")
    add_force(parser)


@contextmanager
def open_excerpt(job: Job, arguments: argparse.Namespace) -> Iterator[Excerpt]:
    recording = Recording(job.source)
    excerpt = select(recording, arguments.start, arguments.seconds, arguments.decoder)
    if job.show_progress:
        with progress_bar(excerpt.samples, "decoding") as bar:
            yield replace(excerpt, progress=bar.update)
    else:
        yield excerpt
    for notice in filter(None, [recording.loss_notice, *recording.notices]):
        job.tell(notice)
