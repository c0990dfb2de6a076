"""What every builder's command does with its design: print, save, draw, report."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pysurvey.cli.parsing import Json, Seed, option
from pysurvey.cli.printing import print_facts, print_json, print_table
from pysurvey.cli.reporting import repeating
from pysurvey.cli.running import issued, say
from pysurvey.errors import SurveyError, warn

if TYPE_CHECKING:
    from pysurvey.designs.base import Design
    from pysurvey.frames.source import Source


@dataclass(frozen=True)
class Outputs:
    save: Annotated[Path | None, option("Save the design here, as JSON.", "FILE")] = None
    sample: Annotated[Path | None, option("Draw a sample into this file.", "FILE")] = None
    seed: Seed = None
    report: Annotated[Path | None, option("Write a report here, as HTML.", "FILE")] = None
    json: Json = False

    def check(self, *inputs: str | Path | None) -> None:
        """Call this first, with every file that the command reads."""
        from pysurvey.designs.selection.keys import Seed
        from pysurvey.frames.output import check_outputs
        from pysurvey.frames.writing import check_sample_path

        read = ["/dev/stdin" if path == "-" else path for path in inputs]
        check_outputs([self.save, self.sample, self.report], read)
        Seed.from_options(self.seed)
        if self.sample is not None:
            check_sample_path(self.sample)
        elif self.seed is not None:
            warn("--seed has no effect here, as nothing is drawn. Add --sample FILE.")

    def deliver(self, design: "Design", frame: "Source | None", **drawing: Any) -> None:
        """Write all the files or none, then print the design."""
        from pysurvey.frames.output import replacing
        from pysurvey.frames.writing import write_sample

        seed = None
        with ExitStack() as files:
            if self.sample is not None:
                if frame is None:
                    raise SurveyError("A sample needs a frame of units. Save the design, and draw.")
                sample = design.draw(frame, rng=self.seed, **drawing)
                seed = sample.attrs["seed"]
                write_sample(sample, files.enter_context(replacing(self.sample)))
            if self.save is not None:
                design.save(files.enter_context(replacing(self.save)))
            if self.report is not None:
                page = files.enter_context(replacing(self.report))
                design._write_report(page, frame, seed, issued, repeating(seed))
        try:
            if self.json:
                print_json({**design.to_dict(), "seed": seed})
            else:
                title, facts, tables, _ = design._description()
                print_facts(title, facts)
                for table in tables:
                    print_table(table)
        finally:  # The seed is shown even if the reader of the table has gone.
            for what, path in (("design", self.save), ("report", self.report)):
                if path is not None:
                    say(f"Wrote the {what} to {path}.")
            if self.sample is not None:
                say(f"Wrote the sample of {len(sample):,} units to {self.sample} (seed {seed}).")
