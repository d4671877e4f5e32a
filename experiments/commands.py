"""From parsed flags to a call into the library, and its summary on the terminal."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mdd_jax.audit.findings import examine
from mdd_jax.errors import InputError
from mdd_jax.evaluation.comparison import Comparison
from mdd_jax.evaluation.evaluate import Evaluation
from mdd_jax.evaluation.results import header
from mdd_jax.evaluation.tables import run_table
from mdd_jax.features.extraction import extract
from mdd_jax.methods import METHODS
from mdd_jax.methods.settings import Band, convert, describe, show
from mdd_jax.model import fit_all, load_model
from mdd_jax.prediction import predict_all
from mdd_jax.reports import audit, comparison, evaluation, predictions, tables
from mdd_jax.reports.page import DISCLAIMER, as_text, cautions
from mdd_jax.reports.panels import Table
from mdd_jax.runtime.files import fingerprint
from mdd_jax.runtime.options import Options

from . import catalogue
from .choices import chosen_cohort, chosen_method, chosen_options, chosen_request, ignore, refuse
from .flags import FLAGS

_SPLITTING = ("protocol", "folds", "repeats", "split", "table")
_COMPARING = ("methods", "full_schedule", "permutations")


def run() -> None:
    if FLAGS.mode != "predict":
        refuse(["model"], "needs --mode=predict")
        if not FLAGS.experiment:
            refuse(
                ["mode", "data", "table"], "needs an --experiment; run without flags to list them"
            )
            print(catalogue.overview())
            return
        catalogue.experiment(FLAGS.experiment)
    if FLAGS.experiment != "compare":
        refuse(_COMPARING, "belongs to --experiment=compare")
    if FLAGS.protocol != "fixed":
        refuse(["split"], "needs --protocol=fixed")
    if FLAGS.experiment in ("audit", "compare") and FLAGS.mode != "evaluate":
        raise InputError(
            f"--mode={FLAGS.mode} needs a method as --experiment, not {FLAGS.experiment}."
        )
    if FLAGS.settings and FLAGS.experiment:
        _show_settings()
        return
    commands: dict[str, Callable[[Options], None]] = {
        "evaluate": _table if FLAGS.table else _evaluate,
        **{"train": _train, "features": _export, "predict": _predict},
        **{"audit": _audit, "compare": _compare},
    }
    commands.get(FLAGS.experiment, commands[FLAGS.mode])(chosen_options())


def _summarise(
    options: Options, results: dict[str, Any] | None, table: Callable[[dict[str, Any]], Table]
) -> None:
    if results is None:
        print("This task's folds are done. The last task to finish writes the report.")
    elif options.team.may_write:
        title = ", ".join(filter(None, [results["experiment"], results.get("protocol")]))
        lines = ["", title, as_text(table(results)), *cautions(results)]
        print("\n".join([*lines, f"Report: {options.workdir / 'report.html'}"]))


def _show_settings() -> None:
    module = catalogue.experiment(FLAGS.experiment)
    print(module.__doc__)
    if FLAGS.experiment in METHODS:
        method = chosen_method()
        rows = [[n, show(getattr(method, n)), describe(k)] for n, k in method.kinds().items()]
        print(
            as_text(
                Table("", ["--set=NAME=VALUE", f"under --budget={FLAGS.budget}", "takes"], rows)
            )
        )
    for name, table in getattr(module, "TABLES", {}).items():
        print(f"--table={name}: {table.title}")


def _evaluate(options: Options) -> None:
    method = chosen_method()
    protocol = chosen_request().protocol_for(method)
    if not protocol.folds:
        ignore(["folds"], f"the protocol is {protocol.describe()}")
    cohort = chosen_cohort(options, [method], cohort_problems=protocol.problems)
    _summarise(
        options,
        Evaluation(cohort, method, protocol, FLAGS.budget).run(options),
        evaluation.metrics_table,
    )


def _table(options: Options) -> None:
    known = getattr(catalogue.experiment(FLAGS.experiment), "TABLES", {})
    if FLAGS.table not in known:
        raise InputError(
            f"--table={FLAGS.table} is not the paper's. It has: {', '.join(known) or 'none'}."
        )
    table, request = known[FLAGS.table], chosen_request()
    if fixed := request.settings.keys() & {name for row in table.rows for name in row.settings}:
        raise InputError(f"--table={FLAGS.table} sets {fixed.pop()} itself. Drop it.")
    cohort = chosen_cohort(
        options, [request.method(row.method, **row.settings) for row in table.rows]
    )
    _summarise(
        options, run_table(FLAGS.experiment, table, cohort, request, options), tables.rows_table
    )


def _compare(options: Options) -> None:
    refuse(["table"], "belongs to a single paper's experiment")
    names = list(dict.fromkeys(FLAGS.methods or catalogue.experiment("compare").METHODS))
    plan, request = Comparison(names, FLAGS.full_schedule, FLAGS.permutations), chosen_request()
    cohort = chosen_cohort(options, plan.check(request))
    _summarise(options, plan.run(cohort, request, options), comparison.main_table)


def _audit(options: Options) -> None:
    ignore(["set", "epochs", "mains", *_SPLITTING], "the audit fits no method")
    try:
        config = {
            "condition": FLAGS.condition or "EC",
            "passband": convert(FLAGS.passband, Band | None),
        }
    except ValueError:
        raise InputError(
            f"--passband={FLAGS.passband} is not valid. Give {describe(Band)}."
        ) from None
    cohort = chosen_cohort(options, [], skip_contradictions=True, **config)
    findings = examine(cohort)
    results = header("audit", config, cohort.simulated)
    results |= dataclasses.asdict(findings) | {"passband": findings.passband_flag}
    results |= {"audit": findings.summary(), "notes": cohort.notes, "excluded": cohort.excluded}
    if options.team.may_write:
        with options.claim(
            fingerprint("audit", cohort.digest), "audit.json", "report.html"
        ).writing() as folder:
            audit.write_audit(folder, results, cohort)
    _summarise(options, results, audit.confounds_table)


def _train(options: Options) -> None:
    ignore(_SPLITTING, "--mode=train fits on everyone")
    method = chosen_method()
    cohort = chosen_cohort(options, [method])
    claim = options.claim(
        fingerprint(method.name, method.settings(), options.seed, cohort.digest), "model"
    )
    if not claim.finished:
        features = extract(cohort, method, options.feature_cache, options.team)
        if options.team.may_write:
            with claim.exclusive() as checkpoint:
                model = fit_all(
                    *(cohort, method, features, options.seed),
                    checkpoint=checkpoint,
                    checkpoint_seconds=options.checkpoint_seconds,
                )
                with claim.writing() as folder:
                    model.save(folder / "model", overwrite=True)
                checkpoint.unlink(missing_ok=True)
        options.team.wait()
    about = {
        "simulated": cohort.simulated,
        "shortened": method.shortened,
        "audit": examine(cohort).summary(),
    }
    print(
        "\n".join([*cautions(about), *method.notes(cohort), f"Model: {options.workdir / 'model'}"])
    )


def _export(options: Options) -> None:
    ignore(_SPLITTING, "--mode=features fits nothing")
    method = chosen_method()
    cohort = chosen_cohort(
        options, [method], labelled=False, keep_copies=False, cohort_problems=lambda _: []
    )
    claim = options.claim(fingerprint(method.feature_settings(), cohort.digest), "features.npz")
    features = extract(cohort, method, options.feature_cache, options.team)
    if options.team.may_write:
        with claim.writing() as folder:
            features.save(folder / "features.npz")
        shape = f"{features.values.shape}: window, {', '.join(features.axes)}"
        lines = [*cautions({"simulated": cohort.simulated}), *method.notes(cohort)]
        print("\n".join([*lines, f"Features {shape}: {folder / 'features.npz'}"]))


def _predict(options: Options) -> None:
    if not FLAGS.model or not FLAGS["data"].present:
        raise InputError("--mode=predict needs --model=DIR and --data=PATH.")
    refuse(["set", "passband", "epochs", *_SPLITTING], "is fixed by the model; drop it")
    model = load_model(Path(FLAGS.model).expanduser())
    if FLAGS.experiment not in (None, model.method.name):
        raise InputError(
            f"--model holds {model.method.name}, not {FLAGS.experiment}. Drop --experiment."
        )
    if FLAGS.mains:
        model = dataclasses.replace(
            model, method=dataclasses.replace(model.method, mains=FLAGS.mains)
        )
    method = model.method
    cohort = chosen_cohort(
        options,
        [method],
        condition=FLAGS.condition or "both",
        labelled=False,
        cohort_problems=lambda _: [],
    )
    claim = options.claim(
        fingerprint(model.digest, method.settings(), cohort.digest),
        "predictions.csv",
        "report.html",
    )
    features = extract(cohort, method, options.feature_cache, options.team)
    if options.team.may_write:
        calls = predict_all(model, cohort, features)
        about = {
            "experiment": method.name,
            "simulated": cohort.simulated or model.training["simulated"],
            "shortened": model.training["shortened"],
            "notes": [*cohort.notes, *method.notes(cohort)],
            "excluded": features.excluded,
        }
        with claim.writing() as folder:
            predictions.write_prediction_report(folder, calls, about)
        _summarise(options, about, lambda _: predictions.calls_table(calls))
        print(DISCLAIMER)
