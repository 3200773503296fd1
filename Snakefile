# The study: config.yaml in, results/ out. Targets: compare, paper, routing, or all of them.


include: "workflow/rules/common.smk"
include: "workflow/rules/compare.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/routing.smk"
include: "workflow/rules/systems.smk"
include: "workflow/rules/validation.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        rules.compare.input,
        rules.paper.input,
        rules.routing.input,
        rules.systems.input,
        rules.convergence.input,
        rules.html_report.output,
