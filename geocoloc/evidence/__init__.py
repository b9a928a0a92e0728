"""From significant rules to findings: the background, placebo inventories, grades and sizes."""
