"""A run with checkpoints, against the same run with none."""

from unittest.mock import patch

from measure import medians, show, summary_of

from motorcade.jobs.running import drive
from motorcade.runtime.ray_start import local_ray


def loop(every, scenario, **options):
    def job():
        with patch.object(drive, "CHECKPOINT_SECONDS", every):
            return summary_of(scenario, **options)["seconds"]["loop"]

    return job


if __name__ == "__main__":
    with local_ray():
        for title, scenario, options in (
            ("`paper` on five actors", "paper", {"set": {"duration": 1600}}),
            ("10,000 vehicles on two actors", "platoon", {"agents": 10_000, "actors": 2}),
        ):
            jobs = (loop(t, scenario, **options) for t in (drive.CHECKPOINT_SECONDS, float("inf")))
            kept, none = medians(*jobs, rounds=7)
            show(
                f"{title}, with checkpoints and without", kept, none, "s", kept / none, at_most=1.05
            )
