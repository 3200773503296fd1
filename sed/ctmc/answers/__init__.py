"""From a solved cut to the answers, each checked and with its error."""
