rule relocate:
    """Relocate one batch of months on Dask workers."""
    input:
        shards=HERE.manifest("partition"),
    output:
        manifest=HERE.manifest("relocate-{batch}"),
    log:
        HERE.log("relocate-{batch}"),
    threads: plan.settings.jobs.max_cores
    params:
        method=plan.relocate,
    shell:
        "{JOB:q} relocate {threads} {wildcards.batch:q} 2> {log:q}"


rule grid:
    """Make the default-depth grid from the first pass's free depths."""
    input:
        shards=HERE.manifest("partition"),
        batches=batches_of("relocate"),
    output:
        manifest=HERE.manifest("grid"),
    log:
        HERE.log("grid"),
    threads: 1
    params:
        settings=plan.grid,
    shell:
        "{JOB:q} grid {threads} 2> {log:q}"


rule relocate_again:
    """Relocate the events of one batch whose default depth has changed."""
    input:
        first_pass=HERE.manifest("relocate-{batch}"),
        grid=HERE.manifest("grid"),
    output:
        manifest=HERE.manifest("relocate_again-{batch}"),
    log:
        HERE.log("relocate_again-{batch}"),
    threads: plan.settings.jobs.max_cores
    params:
        settings=plan.relocate_again,
    shell:
        "{JOB:q} relocate_again {threads} {wildcards.batch:q} 2> {log:q}"
