"""The report's table of imputers."""

from dataclasses import replace

from experiments.report.content import Block, Heading
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.tables import score_table, study_note
from experiments.studies.extra.imputation import tasks


@part
def describe(evidence: Evidence) -> Part:
    return Part(chapters={"AutoE2M": [Heading("Imputation", 3), *_imputation(evidence)]})


def _imputation(evidence: Evidence) -> list[Block]:
    settings = evidence.settings
    exp = settings["exp"]
    caption = (
        "The share of hidden cells filled in correctly, with {hidden:.0%} of the test rows' "
        "cells hidden at random. All get the same seeded sample of at most {train:,} training, "
        "{validation:,} validation and {test:,} test rows. Neighbours and latent classes are "
        "chosen on the validation rows, and every method is then fitted on both parts."
    ).format(hidden=exp["hidden"], **exp["most_rows"])
    scores = tasks.score_table(settings)
    table = score_table("imputation", caption, scores, list(exp["imputers"]), ["accuracy"])
    blocks: list[Block] = [replace(table, notes=[*table.notes, *study_note(settings)])]
    if own := tasks.own_tables(settings):
        caption = "The same on your tables. A cell that is blank there is missing, and not guessed."
        imputers = list(exp["imputers"])
        blocks.append(
            score_table("imputation_yours", caption, scores, imputers, ["accuracy"], among=own)
        )
    return blocks
