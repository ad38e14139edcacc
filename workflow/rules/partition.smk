checkpoint partition:
    """Read the bulletins into month shards."""
    output:
        manifest=HERE.manifest("partition"),
    log:
        HERE.log("partition"),
    conda:
        "../envs/rebuild.yaml"
    threads: plan.settings.jobs.max_cores
    resources:
        **resources_of("partition"),
    params:
        input_files=plan.partition,
    shell:
        "{JOB:q} partition {threads} 2> {log:q}"
