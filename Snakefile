"""The study: config.yaml in, results/ out. Targets: compare, paper, routing, or all of them."""


include: "workflow/rules/common.smk"
include: "workflow/rules/paper.smk"


rule all:
    default_target: True
    input:
        rules.paper.input,
