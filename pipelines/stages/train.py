"""Trains a case's network, or copies an earlier case's that has exactly the same makings."""

import logging
from dataclasses import asdict, replace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from pipelines.stages.running import Stage, run
from pipelines.stages.sample import sampled
from pipelines.stages.specify import specified
from plant.errors import InputError
from surrogate.fitting import fit_surrogate
from surrogate.record import Recipe, digest, load_surrogate, save_surrogate


def train(stage: Stage) -> None:
    recipe, (sample, sampling_s) = _recipe(stage), sampled(stage)
    sources = sorted(
        path for folder in ("plant", "surrogate") for path in Path(folder).rglob("*.py")
    )
    code = [path.read_text("utf-8") for path in (*sources, Path("requirements.lock"))]
    makings = digest([stage.read("specification.json"), asdict(sample), asdict(recipe), code])

    # Only earlier cases, so that `dvc repro --force` really trains.
    names = stage.parameters["cases"]
    for earlier in (replace(stage, name=name) for name in names[: names.index(stage.name)]):
        files = (earlier.folder / "makings.json", earlier.folder / "network.json")
        if all(file.exists() for file in files) and earlier.read("makings.json") == makings:
            logging.getLogger("redplant").info("The network of %s serves here too.", earlier.name)
            surrogate = load_surrogate(files[1])
            break
    else:
        surrogate = fit_surrogate(*specified(stage), sample, recipe, sampling_s)
    save_surrogate(surrogate, stage.folder / "network.json")
    stage.write("makings.json", makings)


def _recipe(stage: Stage) -> Recipe:
    try:
        return TypeAdapter(Recipe).validate_python(
            stage.parameters["sample"] | stage.parameters["train"]
        )
    except ValidationError as error:
        problems = (f"params.yaml: {each['loc'][0]}: {each['msg']}" for each in error.errors())
        raise InputError(*problems) from None


if __name__ == "__main__":
    run(train)
