# The study: config.yaml in, results/ out. Targets: compare, paper, routing, or all of them.


include: "workflow/rules/common.smk"
include: "workflow/rules/store.smk"
include: "workflow/rules/compare.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/routing.smk"
include: "workflow/rules/validation.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/jobs.smk"


rule all:
    default_target: True
    input:
        MADE,
        REPORT,
        verdict.MARKER,
