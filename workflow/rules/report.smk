rule compare:
    """Compare the new bulletin with the old: shifts, and entropy by region."""
    input:
        bulletin=HERE.manifest("compile"),
    output:
        manifest=HERE.manifest("compare"),
    log:
        HERE.log("compare"),
    threads: plan.settings.jobs.max_cores
    params:
        settings=plan.compare,
    shell:
        "{JOB:q} compare {threads} 2> {log:q}"


rule report:
    """Write report.html."""
    input:
        bulletin=HERE.manifest("compile"),
        grid=HERE.manifest("grid"),
        comparison=HERE.manifest("compare"),
    output:
        manifest=HERE.manifest("report"),
    log:
        HERE.log("report"),
    threads: 1
    params:
        settings=plan.report,
    shell:
        "{JOB:q} report {threads} 2> {log:q}"
