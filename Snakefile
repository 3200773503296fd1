"""The study: config.yaml in, results/ out. Targets: compare, paper, routing, or all of them."""


include: "workflow/rules/common.smk"


rule all:
    default_target: True
    input:
        [],
