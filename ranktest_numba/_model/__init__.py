"""The terms that all stages share: options, summaries, relabellings and limits."""
