rule relocate:
    """Relocate one batch of months on Dask workers."""
    input:
        shards=HERE.manifest("partition"),
    output:
        manifest=HERE.manifest("relocate-{batch}"),
    log:
        HERE.log("relocate-{batch}"),
    wildcard_constraints:
        batch=r"\d{6}-\d{6}",
    threads: plan.settings.jobs.max_cores
    params:
        method=plan.relocate,
    shell:
        "{JOB:q} relocate {threads} {wildcards.batch:q} 2> {log:q}"
