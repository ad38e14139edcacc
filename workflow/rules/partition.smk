checkpoint partition:
    """Read the bulletins into month shards."""
    output:
        manifest=HERE.manifest("partition"),
    log:
        HERE.log("partition"),
    threads: plan.settings.jobs.max_cores
    params:
        input_files=plan.partition,
    shell:
        "{JOB:q} partition {threads} 2> {log:q}"
