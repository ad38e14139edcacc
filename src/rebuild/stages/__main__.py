"""What a rule runs, in the results folder: `python -m rebuild.stages STAGE CORES [PART]`."""

import sys

from rebuild.engine.scheduler.job_process import main
from rebuild.stages.workflow import WORKFLOW

if __name__ == "__main__":
    sys.exit(main(WORKFLOW, *sys.argv[1:]))
