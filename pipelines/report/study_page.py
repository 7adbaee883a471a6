"""A study's report.html, and its figures as files."""

from functools import partial

from pipelines.report import study_figures
from pipelines.report.page import render
from pipelines.study import labels
from pipelines.study.results import Study

FIGURE_FOLDER = "figures"


def study_report(
    study: Study, name: str, pareto_column: str | None, unused_columns: list[str]
) -> dict[str, str]:
    sections = {
        "ranking": study_figures.ranking_figure(study),
        "sweep": study_figures.sweep_figures(study),
        "break_even": study_figures.break_even_figure(study),
        "tornado": study_figures.tornado_figures(study),
        "pareto": study_figures.pareto_figure(study, pareto_column),
    }
    page = render(
        "study.html",
        name=name,
        study=study,
        unused_columns=unused_columns,
        figures={section: list(figures.values()) for section, figures in sections.items()},
        most_panels=study_figures.MOST_PANELS,
        has_co2=any(row["co2_avoided_t_yr"] for row in study.pareto),
        label=partial(labels.row_label, varied=study.varied),
        labels=labels,
    )
    return {"report.html": page} | {
        f"{FIGURE_FOLDER}/study-{stem}.svg": drawing.svg
        for figures in sections.values()
        for stem, drawing in figures.items()
    }
