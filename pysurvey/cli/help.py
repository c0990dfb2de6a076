"""``--help``: the options of a command in groups."""

from typing import Any

from typer.core import TyperCommand

_words = str.split
# Any other option says what the strata are, or what a command with no strata works on.
_GROUPS = {
    "Target": "cv margin n rate per_stratum budget domains domain_cv domain_margin proportion "
    "criterion costs rows columns row_min row_max column_min column_max",
    "Strata": "",
    "Model": "study model parameters fit pilot weights noise_form slopes intercept noise "
    "noise_powers pilot_weights predicted drift response_rates convention",
    "Search": "time_limit classes initial_boundaries max_iterations max_step max_still "
    "restarts rng",
    "Output": "save sample out weights_out replicates seed start reserve report json help",
    "Reading": "id sheet encoding separator decimal header_row footer_rows text rename_duplicates "
    "scheduler",
}
# Where a word means something else in one command.
_MOVED = {
    "allocate": dict.fromkeys(("weights", "power", "method", "level"), "Target") | {"by": "Model"},
    "plan": dict.fromkeys(("weights", "level"), "Target") | {"classes": "Strata"},
    "update": dict.fromkeys(("weights", "level", "rotate"), "Target"),
    "two-stage": dict.fromkeys(("clusters", "per_cluster", "level", "icc", "study"), "Target")
    | dict.fromkeys(("cluster", "units", "method", "by"), "Selection"),
    "audit": dict.fromkeys(("by", "materiality", "expected", "level"), "Target"),
    "evaluate": {"audited": "Estimate"},
    "draw": {"listing": "Selection"},
    "pps": {
        "study": "Output",
        **dict.fromkeys(("by", "method", "level", "split", "order"), "Selection"),
    },
    "tabulate": {
        **dict.fromkeys(
            _words(
                "design weight strata clusters population nested answers id responded conservative"
            ),
            "Sample",
        ),
        **dict.fromkeys(
            _words("collapse reweight calibrate frame totals categories method bounds"), "Weighting"
        ),
        **dict.fromkeys(
            _words("total mean proportion ratio median quantile by where missing level min_n"),
            "Estimate",
        ),
    },
    "estimate": dict.fromkeys(
        ("study", "by", "level", "missing", "conservative", "ratio_mean"), "Estimate"
    ),
}

_OF_PLAN = _words("--drift --margin --domains --domain-cv --domain-margin --weights --shape")


class GroupedCommand(TyperCommand):
    """Its help has the description with an example, the arguments, and then each group."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # Typer's versions differ in where its classes live.
            if self.name == "stratify" and (flag := getattr(error, "option_name", "")) in _OF_PLAN:
                ctx.fail(f"stratify has no {flag}. Use pysurvey plan, which has.")
            raise

    def format_options(self, ctx: Any, formatter: Any) -> None:
        homes = {name: title for title, names in _GROUPS.items() for name in names.split()}
        homes |= _MOVED.get(self.name or "", {})
        order = ("Arguments", "Sample", "Weighting", "Estimate", "Target", "Selection", *_GROUPS)
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in order}
        for each in self.get_params(ctx):
            if each.param_type_name == "argument":
                groups["Arguments"].append((str(each.metavar), getattr(each, "help", None) or ""))
            elif row := each.get_help_record(ctx):
                groups[homes.get(each.name or "", "Strata")].append(row)
        for title, rows in groups.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)
