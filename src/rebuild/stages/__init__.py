"""The stages from bulletin to result. `workflow` declares them in their order."""
