# Relocate a bulletin. `snakemake --cores N` reads config.yaml; `rebuild run` gives its own settings.

import sys

from snakemake.utils import min_version

from rebuild.engine.plan import Plan
from rebuild.engine.scheduler.slurm_states import mend_job_states
from rebuild.stages.workflow import WORKFLOW

min_version("9.0")

plan = Plan.for_snakemake(
    WORKFLOW,
    workflow.config_settings.configfiles or ["config.yaml"],
    workflow.config_settings.config,
    main=workflow.is_main_process,
)


# Every path in the rules is relative to the results, so none holds the user's text.
workdir: plan.folder.root


include: "workflow/rules/common.smk"
include: "workflow/rules/stages.smk"


rule all:
    default_target: True
    input:
        [HERE.manifest(stage.name) for stage in plan.stages],


# Not a rule: it runs only when there are jobs to send elsewhere, and a local run needs no such step.
onstart:
    if workflow.non_local_exec:
        plan.export_to_cluster()
        mend_job_states()
        shell("{command:q}", command=[sys.executable, *JOB[1:], "caches", "1"])


onsuccess:
    print(f"Results are in {plan.folder.root}")
