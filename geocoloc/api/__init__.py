"""What users call and get back: `mine_rules`, `mine_patterns` and `Result`."""
